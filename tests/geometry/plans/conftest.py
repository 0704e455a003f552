import ezdxf
import pytest


@pytest.fixture
def document():
    return ezdxf.new(units=ezdxf.units.M)


@pytest.fixture
def space(document):
    return document.modelspace()


@pytest.fixture
def save(document, tmp_path):
    def save(**options):
        document.saveas(tmp_path / "plan.dxf", **options)
        return tmp_path / "plan.dxf"

    return save
