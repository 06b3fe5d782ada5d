import { encodeInto } from "../../protocol/codec.js";
import { declareFrom, toWireFrame } from "../../protocol/frames.js";
import { createHeader } from "../../src/core/header.js";
import { usesBuiltInSegmenter } from "../../src/core/layout.js";
import { checkModel } from "../../src/model/check.js";
import { CalibrationHistory } from "../../src/pipeline/calibration.js";
import { checkFrame } from "../../src/pipeline/intake.js";
import { runSurvey, segmentFrame } from "../../src/pipeline/segmenter.js";
import { STATELESS_TASKS, WHOLE_FRAME_TASKS } from "../../src/pipeline/segmenting.js";
import { trackSegmented } from "./tracking.js";

const TASKS = { ...STATELESS_TASKS, ...WHOLE_FRAME_TASKS };
const thisThread = { run: async (task, ...args) => TASKS[task](...args) };
const WORKERS = { segmenting: thisThread, local: thisThread, segmenter: thisThread };

/** Like `trackAll`, but with the pipeline's surveys, network, tiles and models. It starts no threads, which takes time. */
export async function trackImages(frames, { model, ...declaration } = {}) {
  const wire = frames.map((frame, t) => toWireFrame({ t, ...frame }));
  const header = createHeader(
    declareFrom(declaration, wire[0]),
    undefined,
    model && (await checkModel(model)),
  );
  const layout = checkFrame(wire[0], header, undefined);
  const history = new CalibrationHistory(header.settings);
  const segmented = [];
  for (const [number, frame] of wire.entries()) {
    const source = { bytes: encodeInto(frame, (size) => new Uint8Array(size)) };
    const result = await segmentFrame(
      WORKERS,
      source,
      { header, layout },
      history.lagged,
      usesBuiltInSegmenter(header, layout) && history.isSurveyDue(number)
        ? runSurvey(WORKERS, source, header, !history.needsNetwork(number))
        : undefined,
    );
    segmented.push({ ...result, calibration: history.add(result.frameCalibration) });
  }
  const result = trackSegmented({ header, layout, segmented });
  return { ...result, ...result.findings.at(-1), counts: result.commits.map(({ cells }) => cells.length) };
}
