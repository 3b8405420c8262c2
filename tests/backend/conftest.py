import pytest

import gpufractal as gf
from gpufractal.backend import place


@pytest.fixture(
    params=["cpu", "ascending", "descending", pytest.param("cuda", marks=pytest.mark.gpu)]
)
def backend(request):
    """Each back end. The emulated one runs its threads in both orders, and checks every access."""
    if request.param in ("ascending", "descending"):
        machine = request.getfixturevalue("machine")
        machine.descending, machine.checking = request.param == "descending", True
    elif request.param == "cuda" and len(gf.devices()) == 1:
        pytest.skip("no physical GPU works")
    chosen = place("cpu" if request.param == "cpu" else "cuda").backend
    with chosen.activate():
        yield chosen
