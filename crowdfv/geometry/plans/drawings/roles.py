"""What each layer of a drawing holds: as the user says, or as its name does."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

import shapely

from crowdfv.errors import CrowdError, quoted, unknown_name
from crowdfv.geometry.plans.drawings.entities import Drawing
from crowdfv.geometry.plans.sketch import Sketch

ROLES = ("walls", "doors", "walkable", "obstacles", "exits", "starts", "named", "ignore")
# The layer names of JuPedSim and of hughes2d.
_CONVENTIONS = {
    r"^zone_.": "named",
    r"walkablearea": "walkable",
    r"obstacles|^innerwalls$": "obstacles",
    r"exits": "exits",
    r"distributions": "starts",
}
# Patterns for whole words of architects' layer names, in lower case and without accents.
_OPENINGS = r"openings?|opng|oe?ffnung(en)?|ouvertures?|menuiseries?|carpinterias?|huecos|aperture|infissi"
_WINDOWS = r"windows?|glaz(ing)?|glass|\w*fenster|fenetres?|ventanas?|finestr[ae]|janelas?|ramen|окна|窗"
_DOORS = (
    r"doors?|(innen|aussen|schiebe|brandschutz|flucht)?tue?r(en)?|portes?|puertas?|portas?|\w*deur(en)?"
    r"|dorr(ar)?|drzwi|двери|门"
)
_WALLS = (
    r"(ext|int|curtain|dry)?walls?|partitions?|\w*wae?nde?n?|mauer\w*|murs?|cloisons?|muros?|paredes|pared"
    r"|tabiques?|muri|paret[ei]|\w*muur|muren|vagg(ar)?|vegg(er)?|scian[ay]|steny|стены|墙体?"
)
_COLUMNS = r"cols|columns?|pillars?|stue?tzen?|poteaux?|pilar(es)?|columnas?|pilastri|kolommen|колонны|柱"
_EXITS = r"exit|(not)?ausgae?nge?|sorties?|salidas?|uscit[ae]|uitgang(en)?"
# Lettering, and what is above or below the floor or is to be pulled down.
_NOT_ON_THE_FLOOR = (
    r"anno\w*|te?xte?s?|dims?|dimensions?|iden|tags?|labels?|notes?|numbers?|nr|marks?|signs?|schedule|legend"
    r"|beschriftung|bemassung|cotas?|demo\w*|abbruch|ovhd|overhead|head(er)?s?|above|below|roof|clng|ceiling"
    r"|stem|fndn|foundations?|foot(er|ing)s?|elevation|section|axis|grid|cntr|lights?|lite"
)
# The first that matches decides. Windows close the gaps that the walls leave for them.
_USUAL = {
    _NOT_ON_THE_FLOOR: None,
    f"{_DOORS}|{_OPENINGS}": "doors",
    f"{_WALLS}|{_WINDOWS}": "walls",
    _COLUMNS: "obstacles",
    _EXITS: "exits",
}


class UnknownRoles(CrowdError):
    """No layer is known to hold walls or an outline. `guess` gives the roles that are most likely."""

    def __init__(self, message: str, guess: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.guess = dict(guess or {})


def layer_roles(drawing: Drawing, own: Mapping[str, str], sketch: Sketch) -> dict[str, str]:
    """The role of each layer that has one. Layer 0 is not among them unless the user names it."""
    roles = {
        layer: role
        for layer in drawing.layers
        if (role := next((r for name, r in _CONVENTIONS.items() if re.search(name, layer.lower())), None))
    }
    # A layer's own name overrules a pattern.
    for name, role in sorted(own.items(), key=lambda item: "*" not in item[0]):
        pattern = ".*".join(map(re.escape, _folded(name).split("*")))
        layers = [layer for layer in drawing.layers if re.fullmatch(pattern, _folded(layer))]
        if not layers:
            raise unknown_name(f"visible layer with lines in {drawing.path.name}", name, drawing.layers)
        if role.strip().lower() not in ROLES:
            raise unknown_name("role of a layer", role, ROLES)
        roles |= dict.fromkeys(layers, role.strip().lower())

    usual = {layer: role for layer in drawing.layers if layer not in roles and (role := usual_role(layer))}
    given = set(roles.values())
    if "walls" not in given and all(_has_word(layer, _WINDOWS) for layer in with_role(usual, "walls")):
        # Windows alone are no walls, and an outline whose exits are drawn gets no more of them.
        unwanted = ("walls", "doors", "exits") if "exits" in given else ("walls",)
        usual = {layer: role for layer, role in usual.items() if role not in unwanted}
    has_outline = "walkable" in given or any(
        layer.lower() == "domain" for layer in drawing.layers.keys() - roles
    )
    if has_outline and not given & {"walls", "doors"}:
        # Such a floor has been traced, and the architect's layers are likely to be what it was traced from.
        if walls := {layer: role for layer, role in usual.items() if role in ("walls", "obstacles")}:
            sketch.warn(
                f"The floor has an outline of its own, so {quoted(walls)} were ignored. If they stand on it, "
                f"add {as_argument(walls)}; if not, give them the role 'ignore'."
            )
        return roles
    for role in dict.fromkeys(usual.values()):
        sketch.notes.append(f"Read {quoted(with_role(usual, role))} as {role}, going by the name.")
    return roles | usual


def usual_role(layer: str) -> str | None:
    """The role that architects' use of the name suggests."""
    return next((role for words, role in _USUAL.items() if _has_word(layer, words)), None)


def has_windows(layer: str) -> bool:
    """Whether, by its name, a layer of doors holds the windows too."""
    return _has_word(layer, f"{_OPENINGS}|{_WINDOWS}")


def _has_word(layer: str, words: str) -> bool:
    own = re.split(r"\$\d+\$|\|", layer)[-1]  # A bound file's name comes before its layers' names.
    spaced = unicodedata.normalize("NFD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own).casefold())
    plain = "".join(letter for letter in spaced if not unicodedata.combining(letter))
    return any(re.fullmatch(words, word) for word in re.findall(r"[^\W\d_]+", plain))


def unknown_roles(drawing: Drawing, roles: Mapping[str, str]) -> UnknownRoles:
    """The error for a drawing without walls or an outline. The guess is the layers with the most line."""
    lengths: Counter[str] = Counter()
    # Numbered layers, such as Room_1 and Room_2, count together.
    stems = {layer: re.sub(r"(?<=[^\W\d_]{3})[_ ]\w*\d\w*$", "*", layer) for layer in drawing.layers}
    members = Counter(stems.values())
    for layer, stem in stems.items():
        if layer not in roles:
            shapes = drawing.sketched(layer, drawing.unit or 1.0)
            lengths[stem if members[stem] > 1 else layer] += shapely.length(shapes).sum()
    if not lengths:
        return UnknownRoles(
            f"{drawing.path} has no visible layer with lines for the walls or the outline. Draw them in "
            f"model space, on a layer that is on, or give one of {list(drawing.layers)} the role 'walls'."
        )
    guess = {lengths.most_common(1)[0][0]: "walls"}
    return UnknownRoles(
        f"{drawing.path} has no layer that is known to hold the walls or the outline. Its visible layers "
        f"with lines are {quoted(drawing.layers, 30)}. Give them roles, such as {as_argument(guess)}; the "
        "role of the floor's own outline is 'walkable'.",
        guess,
    )


def with_role(roles: Mapping[str, str], *wanted: str) -> list[str]:
    return [layer for layer, role in roles.items() if role in wanted]


def as_argument(roles: Mapping[str, str]) -> str:
    return f"layers={json.dumps(roles, ensure_ascii=False)}"


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()
