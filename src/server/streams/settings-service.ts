import { isDeepStrictEqual } from "node:util";
import type { Change, CurrentSettings, SettingsPreview } from "../../../protocol/control.js";
import { CellwireError } from "../../../protocol/errors.js";
import { gridOf } from "../../core/grid.js";
import { checkSettingsFitShape, type Header } from "../../core/header.js";
import { usesBuiltInSegmenter } from "../../core/layout.js";
import { changeSettings, needsRecalibrating, type Settings } from "../../core/settings.js";
import { checkRules } from "../../feedback/check.js";
import { likelyMasks } from "../../lineage/cells.js";
import type { Outdated } from "../../lineage/checkpoint.js";
import { whySettingsDoNotFit } from "../../pipeline/intake.js";
import { runSurvey, segmentFrame } from "../../pipeline/segmenter.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { storageError } from "../../store/files/disk.js";
import { copyModel, headerWith, readModel, type Setup, setupOf } from "../../store/files/models.js";
import type { EventFeed } from "./event-feed.js";
import type { FrameStore } from "./frames.js";
import type { Reader } from "./reader.js";
import type { Services, StreamContext } from "./services.js";
import type { Tracking } from "./tracking.js";

type ChangedStream = StreamContext & {
  readonly setup: Setup;
  readonly feed: EventFeed;
  readonly frames: FrameStore;
  readonly tracking: Tracking;
  readonly reader: Reader;
};

/** A change, with the folder of the stream that holds its model where that is another one. */
export type LocatedChange = Omit<Change, "model_from"> & { modelFolder?: string };

/** These choose the built-in segmenter, which a model replaces. */
const SEGMENTER_SETTINGS = ["segmenter", "gamma", "noise", "polarity"];
/** These change which objects are found, beside the settings that need a new calibration. */
const FILTERING_SETTINGS = ["threshold", "min_area", "max_area", "min_frontier", "sigma"] as const;

/** Changes a stream's settings while it runs, and shows what a change would do. */
export class SettingsService {
  readonly #stream: ChangedStream;
  readonly #services: Services;
  readonly #changes = new SerialQueue();
  /** One preview is made at a time, so that they cannot crowd out the tracking. */
  readonly #previews = new SerialQueue();

  constructor(stream: ChangedStream, services: Services) {
    this.#stream = stream;
    this.#services = services;
  }

  /** The setup that a change leads to. Throws if the stream's frames could not be tracked with it. */
  plan(change: LocatedChange): { setup: Setup; header: Header; modelFolder: string } {
    const { setup: current, manifest, location } = this.#stream;
    const { settings: changes = {}, model: id } = change;
    const modelFolder = (id && change.modelFolder) || location.folder;
    const settings = changeSettings(current.settings, changes);
    const chosen = SEGMENTER_SETTINGS.find((name) => changes[name] !== undefined && changes[name] !== null);
    if (chosen && (id || manifest.header.model))
      throw new CellwireError("bad_settings", `${chosen} has no effect while a model segments the stream`);
    const kept = id === undefined && !chosen ? current.model : null;
    const setup = { settings, model: id ? readModel(modelFolder, id) : kept };
    const header = headerWith(manifest.header, setup, modelFolder);
    checkSettingsFitShape(header);
    const problem = whySettingsDoNotFit(header, location.layout);
    if (problem) throw new CellwireError("bad_settings", `the change does not suit this stream: ${problem}`);
    return { setup, header, modelFolder };
  }

  /** Resolves once the change is durable. It applies from the first frame that is not yet committed. */
  change(change: LocatedChange): Promise<CurrentSettings> {
    const { feed, frames, tracking, reader } = this.#stream;
    return this.#changes.run(async () => {
      this.#checkRunning();
      const { setup, header, modelFolder } = this.plan(change);
      if (isDeepStrictEqual(setup, this.#stream.setup)) return currentSettings(this.#stream);
      checkRules(await reader.rules(), header);
      if (setup.model)
        await copyModel(modelFolder, this.#stream.location.folder, setup.model.id).catch((error) =>
          Promise.reject(storageError(error, this.#services.disk)),
        );
      const outdated = outdatedBy(this.#stream.setup, setup);
      await tracking.restartAfter(async () => {
        this.#checkRunning();
        const t = frames.nextAfter(feed.summary.lastT)?.t ?? (frames.lastT ?? -1) + 1;
        const { author = "someone", settings: changes = {} } = change;
        const event = { type: "settings", t, author, time: Date.now() / 1000, changes, ...setup } as const;
        return this.#services.store.logs.run("changeSettings", this.#stream.location, event, outdated);
      });
      // The spool's limit may have risen.
      frames.changed.notify();
      return currentSettings(this.#stream);
    });
  }

  /** The cells that a stored frame would have after a change, judged without its neighbours. */
  preview(change: LocatedChange, t: number): Promise<SettingsPreview> {
    const { store, workers } = this.#services;
    return this.#previews.run(async () => {
      const { location } = this.#stream;
      const { setup, header } = this.plan(change);
      const bytes = await store.archive.run("frameMessage", location, t);
      if (!bytes) throw new CellwireError("not_found", `the stream has no stored frame ${t}`);
      const afresh = outdatedBy(this.#stream.setup, setup).calibration;
      const calibration = afresh ? {} : await store.logs.run("calibration", location);
      const input = { header, layout: location.layout };
      const isDue = calibration.radius === undefined && usesBuiltInSegmenter(header, location.layout);
      const survey = isDue ? runSurvey(workers, { bytes }, header) : undefined;
      const found = await segmentFrame(workers, { bytes }, input, calibration, survey);
      const { segmenter = null, radius = null } = found.frameCalibration;
      return {
        t,
        masks: likelyMasks(found.candidates, gridOf(header).width),
        segmenter,
        cell_radius: radius,
      };
    });
  }

  #checkRunning(): void {
    const { name, closing } = this.#stream.manifest;
    if (!closing) return;
    const advice = "track its frames again into a new stream, or reopen it";
    throw new CellwireError(
      "stream_ended",
      `the stream "${name}" has ended, so no frame would get new settings; ${advice}`,
    );
  }
}

export function currentSettings({
  manifest,
  feed,
}: Pick<ChangedStream, "manifest" | "feed">): CurrentSettings {
  const { change } = feed.summary;
  return { ...setupOf(manifest, change), t: change?.t ?? null };
}

function outdatedBy(before: Setup, after: Setup): Outdated {
  const differs = (name: keyof Settings): boolean => before.settings[name] !== after.settings[name];
  const calibration =
    needsRecalibrating(before.settings, after.settings) || before.model?.id !== after.model?.id;
  return {
    calibration,
    counts: calibration || FILTERING_SETTINGS.some(differs),
    channel: differs("channel"),
  };
}
