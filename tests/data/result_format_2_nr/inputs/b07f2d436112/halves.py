from ofdmsim import create


class Halves:
    def __init__(self, share=0.5):
        self.share, self.inner = share, create("max-rate")

    def schedule(self, problem):
        return self.inner.schedule(problem.replace(avg_power_w=self.share * problem.avg_power_w))
