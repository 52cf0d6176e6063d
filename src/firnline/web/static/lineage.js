// One result on its scene, and the chain from it back to the pixels.

import { link, pictureOf } from "./api.js";
import { clamp, extent, fill, h } from "./dom.js";
import { Viewer, boxAround, trace } from "./viewer.js";
import { KINDS, day, measured, moment, statusChip } from "./words.js";

const DONE = { accept: "Accepted", reject: "Rejected", correct: "Corrected", undo: "Undone" };

/** A still of a result's line on its strip. */
export function still(result, strip, view) {
  const viewer = new Viewer();
  viewer.show(pictureOf(result, strip), strip.box);
  viewer.look(view);
  fill(viewer.lines, trace(result.paths, result.status));
  return viewer;
}

/** The strip's whole width, around the result and any others that it should be compared with. */
export function viewOf(result, others = []) {
  if (result.position_m == null || result.kind === "cover") return result.strip.box;
  const [left, top, length, width] = result.strip.box;
  const [low, high] = extent([result, ...others].map((each) => each?.position_m ?? result.position_m));
  const reach = Math.min(length, Math.max(1.45 * width, high - low + 0.7 * width)) / 2;
  const middle = clamp((low + high) / 2, left + reach, left + length - reach);
  return [middle - reach, top, 2 * reach, width];
}

/** A result of a glacier that has no strip, as a bare shape. */
export function shapeOf(result) {
  const viewer = new Viewer();
  if (result.paths.length) viewer.look(boxAround(result.paths, 100));
  fill(viewer.lines, trace(result.paths, result.status));
  return viewer;
}

export const decisionLine = (decision, action) =>
  h(
    `li${decision.undone ? ".undone" : ""}`,
    {},
    h("div.spread", {}, h("b", {}, `${DONE[decision.action]} by ${decision.author}`), action),
    h("small", {}, moment(decision.created_at)),
    decision.reason && h("div", {}, decision.reason),
  );

export function showLineage(panel, result, lineage) {
  const { analysis, run, scene, centerline, outline } = lineage;
  const code = (text) => h("code", {}, text);
  const step = (title, ...lines) =>
    h(
      "li",
      {},
      h("b", {}, title),
      lines.filter(Boolean).map((line) => h("div", {}, line)),
    );
  const short = (hash) => h("code", { title: hash }, hash.length > 26 ? `${hash.slice(0, 24)}…` : hash);
  const parameters = h(
    "details",
    {},
    h("summary", {}, "Parameters"),
    h("pre", {}, JSON.stringify(analysis.parameters, null, 1)),
  );
  const runLink =
    run &&
    h("a", { href: lineage.run_url, target: "_blank", rel: "noreferrer" }, `${run.name ?? run.flow} ↗`);
  fill(
    panel,
    h(
      "div.spread",
      {},
      h("h2", {}, `${KINDS[result.kind]}, ${day(result.acquired)}`),
      statusChip(result.status),
    ),
    h("p.muted", {}, `${measured(result)} · ${result.platform}`),
    (result.strip ? still(result, result.strip, viewOf(result)) : shapeOf(result)).element,
    result.doubts.map((doubt) => h("p.doubt", {}, doubt)),
    h(
      "a.button",
      { href: link("review", { glacier: result.glacier_id, result: result.result_id }) },
      "Review or correct",
    ),
    h("h3", {}, "Lineage"),
    h(
      "ol.chain",
      {},
      result.decisions.map((decision) => decisionLine(decision)),
      step(
        `Result ${result.result_id}`,
        `${analysis.method.replaceAll("_", " ")}, version ${analysis.method_version}`,
        analysis.model_version && ["model ", short(analysis.model_version)],
        ["code ", short(analysis.code_version)],
        parameters,
      ),
      run && step("Prefect run", runLink, moment(run.started_at)),
      lineage.rasters.length > 0 &&
        step("Cached rasters", ...lineage.rasters.map(({ kind, key }) => [`${kind} `, short(key)])),
      step("Scene", scene.scene_id, code(scene.uri), scene.checksum && short(scene.checksum)),
      centerline && step("Centerline", short(centerline.version)),
      outline && step("Outline", short(outline.version)),
      [...lineage.dems, ...lineage.ancillary].map((file) =>
        step(file.kind === "dem" ? "DEM" : `File: ${file.kind}`, code(file.uri), short(file.checksum)),
      ),
    ),
  );
}
