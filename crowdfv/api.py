"""Every public name. `crowdfv.NAME` imports this module on first use."""

from crowdfv.cli.scenario_file import load_scenario, save_scenario
from crowdfv.errors import CrowdError, CrowdWarning, StepFailed
from crowdfv.geometry.interval import interval
from crowdfv.geometry.load import load_mesh, load_plan
from crowdfv.geometry.mesh import Mesh
from crowdfv.geometry.plan import Plan
from crowdfv.geometry.quality import mesh_quality
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.models.colombo_rosini import ColomboRosini
from crowdfv.models.counterflow import Counterflow
from crowdfv.models.dissipative_aw_rascle import DissipativeAwRascle
from crowdfv.models.hughes import Hughes
from crowdfv.models.nonlocal_model import Nonlocal
from crowdfv.models.variable_max_density import VariableMaxDensity
from crowdfv.output.hyperbolicity import plot_hyperbolicity
from crowdfv.output.maps import plot_cells
from crowdfv.physics.boundaries import Exit, FixedDensity, Gate, Inflow, SpeedFactor, Wall
from crowdfv.physics.crowds import Crowd
from crowdfv.physics.diagrams import Diagram, Greenshields, Triangular, Weidmann
from crowdfv.physics.kernels import Bump, Cone, Kernel
from crowdfv.physics.panic import Quartic
from crowdfv.physics.routes import Direction, Quickest, Shortest
from crowdfv.simulation.result import Result
from crowdfv.simulation.result_file import load_result
from crowdfv.simulation.run import Run
from crowdfv.simulation.scenario import Scenario
from crowdfv.simulation.simulate import every, resume, simulate
from crowdfv.studies.calibration import calibrate, fit_diagram
from crowdfv.studies.convergence import convergence, refine
from crowdfv.studies.convergence_table import Convergence
from crowdfv.studies.fit import Fit
from crowdfv.studies.fundamental_diagram import fundamental_diagram
from crowdfv.studies.lattice import Automaton, Mesoscopic
from crowdfv.studies.richardson import Estimate
from crowdfv.studies.riemann import RiemannSolution
from crowdfv.studies.sweep import Sweep, sweep
from crowdfv.terms.burgers import BurgersTerm
from crowdfv.terms.central_upwind import CentralUpwindTerm
from crowdfv.terms.congestion_diffusion import CongestionDiffusionTerm
from crowdfv.terms.convolve import convolve
from crowdfv.terms.godunov import GodunovTerm
from crowdfv.terms.nonlinear_diffusion import NonlinearDiffusionTerm
from crowdfv.terms.nonlocal_term import NonlocalTerm
from crowdfv.terms.sending_receiving import SendingReceivingTerm
from crowdfv.terms.transport_equilibrium import TransportEquilibriumTerm
from crowdfv.terms.upwind import UpwindTerm

__all__ = [name for name in dir() if not name.startswith("_")]
