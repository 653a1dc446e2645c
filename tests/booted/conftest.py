"""Each file of tests gets a lab and a laptop of its own."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from booted.set_up import new_guest, set_up_lab
from lab.installing import built_packages
from lab.network import Lab


@pytest.fixture(scope="module")
def lab():
    with Lab() as lab:
        yield set_up_lab(lab)


@pytest.fixture(scope="module")
def packages(lab, request):
    """The checkout's as None, and the module's RELEASES. They are built while the guest is busy."""
    with ThreadPoolExecutor(1) as pool:
        commits = {None: None, **getattr(request.module, "RELEASES", {})}
        yield {key: pool.submit(built_packages, lab, commit) for key, commit in commits.items()}


@pytest.fixture(scope="module")
def guest(lab, packages, request):
    return new_guest(lab, packages, getattr(request.module, "PROCESSORS", 2))
