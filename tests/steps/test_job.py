import threading
from dataclasses import replace

from benchmarks.cases import scene_records
from firnline.parameters import Parameters
from firnline.sensors.identity import scene_checksum, scene_stamp
from firnline.steps import job
from firnline.steps.case import Case
from firnline.storage import filesystem


def test_a_remote_scenes_glaciers_run_side_by_side_with_the_same_results(
    small_archive, s3_bucket, tmp_path, monkeypatch
):
    def findings(scene, cache):
        cases = [Case(glacier, scene, Parameters()) for glacier in small_archive.glaciers]
        work = [(case, job.STEPS["front"].plan(case, list)) for case in cases]
        return [each.results for each in job.run_job(job.SceneJob(scene, work, str(tmp_path / cache)))]

    local = scene_records(small_archive.scene_list)[0]
    expected = findings(local, "local")
    fs, path = filesystem(uri := f"{s3_bucket}/scene.tif")
    fs.put(local.ref.uri, path)
    ref = local.ref.model_copy(update={"uri": uri})

    both, run_step = threading.Barrier(2, timeout=60), job.run_step
    monkeypatch.setattr(job, "run_step", lambda *given: (both.wait(), run_step(*given))[1])
    remote = replace(local, ref=ref, checksum=scene_checksum(ref), stamp=scene_stamp(ref))
    assert findings(remote, "remote") == expected and all(expected)
