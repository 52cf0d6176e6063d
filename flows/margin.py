"""The flow of `firnline margin`."""

from pathlib import Path

from prefect import flow

from firnline.errors import InputError, NoResult
from firnline.flows.area_request import AreaReport, AreaRequest
from firnline.flows.areas import AreaRun, area_run, dems_for
from firnline.flows.cluster import ClusterRunner
from firnline.methods.margin.signatures import Signatures
from firnline.records import Ancillary
from firnline.tasks.areas import AreaSettings, Site
from firnline.tasks.margin import Order, Settings
from firnline.tasks.margin_files import write_margin, write_signatures
from firnline.tasks.margin_training import fit_signatures


@flow(name="map-margin", task_runner=ClusterRunner(), persist_result=False)
def map_margin(request: AreaRequest, order: Order) -> AreaReport:
    """Trains, unless signatures are given, and maps the limit of active ice in each scene."""
    with area_run(request) as run:
        run.check_named((label.scene_id for label in order.reference), "reference features")
        signatures, sources = order.signatures, list(order.ancillary)
        if signatures is None:
            signatures = _train(run, order)
            used = (scene for scene in run.scenes if scene.info.scene_id in signatures.scenes)
            sources += [Ancillary("scene", scene.ref.uri, scene.checksum) for scene in used]
            if request.out:
                write_signatures(signatures, Path(request.out, "signatures.json"))
        settings = Settings(
            band=order.band or signatures.band,
            pixel_m=signatures.preparation.pixel_m,
            ancillary=tuple(sources),
            options=order.options,
            signatures=signatures,
            reference=order.reference,
        )
        report = run.map("margin", settings, write_margin)
        return report.model_copy(update={"details": {"separability": signatures.separability}})


def _train(run: AreaRun, order: Order) -> Signatures:
    """A feature that names no scene was drawn on the first."""
    known, default = {scene.info.scene_id: scene for scene in run.scenes}, run.scenes[0].info.scene_id
    named = {label.scene_id or default for label in order.training}
    if missing := sorted(named - set(known)):
        raise InputError(
            f"the training file names scenes that were not given or cannot be read: {', '.join(missing)}"
        )
    reading, training = AreaSettings(band=order.band, pixel_m=order.pixel_m), []
    database = run.journal.database
    for name in (name for name in known if name in named):
        try:
            # Training features may lie outside the area that is mapped.
            site = Site(known[name], None, reading, run.cache_url, dems_for(database, known[name]))
        except NoResult as reason:
            raise InputError(f"{name} cannot be trained on: {reason}") from None
        reading = AreaSettings(band=site.band, pixel_m=reading.pixel_m or site.grid.pixel_m)
        training.append((site, [label for label in order.training if (label.scene_id or default) == name]))
    return fit_signatures(training, order.options)
