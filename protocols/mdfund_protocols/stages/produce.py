from mdfund_protocols.stages.dynamic import DynamicStage


class Produce(DynamicStage):
    """The dynamics that is analysed, by default with a Nosé-Hoover chain at constant volume.

    Give a `pressure` or a `barostat` for constant pressure. To extend a finished run, raise `duration`
    and run it again.
    """

    name = "produce"
    title = "production"
    role = "production"
    reference = "Komeiji, section 11.7"
