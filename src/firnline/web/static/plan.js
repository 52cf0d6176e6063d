// A glacier's accepted fronts in their true shape, coloured by date, over one scene.

import { pictureOf } from "./api.js";
import { extent, fill, h, pathOf } from "./dom.js";
import { Viewer, boxAround, trace } from "./viewer.js";
import { dateRamp, day, rampLegend, timeOf } from "./words.js";

export function planView(glacier, plan, select) {
  const viewer = new Viewer({ pans: () => true, wheelZooms: false });
  const fronts = glacier.results.filter((result) => plan.lines[result.result_id]?.length);
  const [lines, chosen, legend, note] = [h("g"), h("g"), h("div"), h("span")];
  const north = h("div.north", { style: { rotate: `${plan.north_deg}deg` }, title: "True north" }, "N");
  viewer.element.append(north);
  viewer.element.classList.add("plan");
  fill(
    viewer.lines,
    h("path.outline", { d: pathOf(plan.outline) }),
    h("path.centerline", { d: pathOf(plan.centerline) }),
    lines,
    chosen,
  );
  viewer.show(null, plan.box);
  viewer.focus(
    fronts.length
      ? boxAround(
          fronts.flatMap((front) => plan.lines[front.result_id]),
          700,
        )
      : plan.box,
  );

  function limitTo([start, end]) {
    const shown = fronts.filter((front) => timeOf(front) >= start && timeOf(front) <= end);
    const [first, last] = extent(shown.map(timeOf));
    const line = (front) =>
      trace(plan.lines[front.result_id], "dated", {
        style: { "--line": dateRamp((timeOf(front) - first) / (last - first || 1)) },
        onclick: () => select(front),
      });
    fill(lines, shown.map(line));
    fill(
      legend,
      shown.length > 1 && rampLegend(dateRamp, day(shown[0].acquired), day(shown.at(-1).acquired)),
    );
  }

  function show(result) {
    if (glacier.strip) {
      viewer.show(pictureOf(result, glacier.strip, "plan"), plan.box);
      fill(note, `Accepted and corrected, over ${result.platform} of ${day(result.acquired)}.`);
    }
    fill(chosen, trace(result.plan.paths, "chosen"));
  }

  limitTo([-Infinity, Infinity]);
  return { element: viewer.element, legend, note, limitTo, show };
}
