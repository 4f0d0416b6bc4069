"""The site of a test that is marked `slow_clock`."""

from support.site import Site

USUAL_SLOWNESS = 40  # as in test/modules/test-slow-clock.c


class SlowClockSite(Site):
    """A second is 25 ms to its servers, so none of their longer timers ends but by `advance`."""

    def configure(self, *lines, **options):
        return super().configure(*lines, **options).preload("test-slow-clock")

    def slow_clocks(self, factor=USUAL_SLOWNESS):
        for server in self.servers:
            if server.process:
                server.command(f"slow-clock {factor}")

    def use_real_time(self):
        self.slow_clocks(1)
