import os
from pathlib import Path

import pytest

from support import barrier
from support.site import Site
from support.slow_clock import SlowClockSite

# gcc 12's LeakSanitizer misreads the thread-local storage of a library that a module has brought.
os.environ["ASAN_OPTIONS"] = "intercept_tls_get_addr=0:quarantine_size_mb=8"


@pytest.fixture
def site(tmp_path, request):
    """An empty site, on loopback addresses that no other test has."""
    site = (SlowClockSite if request.node.get_closest_marker("slow_clock") else Site)(tmp_path)
    site.has_metrics = bool(request.node.get_closest_marker("metrics"))
    barrier.servers = site.servers
    yield site
    site.close()


@pytest.fixture
def server(site):
    return site.start()


@pytest.fixture
def one(site):
    """One server, with Ann and Bob logged on through a trusted peer."""
    return site.deploy(servers=1)


@pytest.fixture(params=[1, 2, 3], ids=["one-server", "two-servers", "three-servers"])
def net(site, request):
    """Ann and Bob logged on, with the three roles on one, two or three servers."""
    return site.deploy(servers=request.param)


@pytest.fixture(params=[True, False], ids=["with-extensions", "without-extensions"])
def partners(site, request):
    """An empty site whose servers have, or have not, what we add to the standard between them."""
    site.has_extensions = request.param
    return site


@pytest.fixture
def shared():
    """Other people's samples and schemas, which are not part of the project."""
    path = os.environ.get("MCPTTD_SHARED")
    if not path:
        pytest.skip("NOT RUN: set MCPTTD_SHARED to the folder that holds samples/ and xsd/")
    return Path(path)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.skipped and os.environ.get("MCPTTD_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"this run allows no skipped test: {report.longrepr}"
    site = item.funcargs.get("site")
    if report.failed and site:
        for server in site.servers:
            report.sections.append((f"log of {server.host}", server.log()[-6000:]))
