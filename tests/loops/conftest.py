import pytest

from loopside.control import FofSettings, ImcSettings, PidSettings, SmcSettings

CONTROLLERS = {
    "imc": ImcSettings(10),
    "pid": PidSettings(rule="imc", lambda_=15),
    "fof": FofSettings(0.04, 0.1),
    "smc": SmcSettings(lambda_=10),
}


@pytest.fixture(params=CONTROLLERS)
def controller(request):
    """Each type of controller, tuned for the oven."""
    return CONTROLLERS[request.param]


@pytest.fixture
def controllers():
    """All of them by name, for a test that steps them as one array."""
    return CONTROLLERS
