import type { EditRequest } from "../../../protocol/edits.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { EventFeed } from "./event-feed.js";
import type { Services, StreamContext } from "./services.js";
import type { Tracking } from "./tracking.js";

type EditedStream = StreamContext & { readonly feed: EventFeed; readonly tracking: Tracking };

/** Makes users' changes to a stream's lineage and features. */
export class EditService {
  readonly #stream: EditedStream;
  readonly #services: Services;
  readonly #backgroundWork = new SerialQueue();
  #suspended = false;

  constructor(stream: EditedStream, services: Services) {
    this.#stream = stream;
    this.#services = services;
  }

  /** Resolves with the edit's event, once it is durable and the window has been solved again. */
  async edit(request: EditRequest): Promise<StoredEvent> {
    const { tracking, feed } = this.#stream;
    const [event] = await tracking.revise(() => {
      const provisional = feed.latest.get("provisional")?.bytes(false).slice();
      const radius = tracking.findings?.calibration.cell_radius ?? undefined;
      return this.#services.store.logs.run("edit", this.#stream.location, request, { provisional, radius });
    });
    return event;
  }

  async switchFeatures(switches: Record<string, boolean>): Promise<void> {
    const { tracking, manifest } = this.#stream;
    if (!manifest.layout)
      throw new CellwireError(
        "bad_settings",
        "the stream has no frames yet; until it has, choose features with the setting `features`",
      );
    await tracking
      .revise(() => this.#services.store.logs.run("switchFeatures", this.#stream.location, switches))
      .finally(() => this.fillIn());
  }

  /** Measures past frames in the background, until none lacks a feature. */
  fillIn(): void {
    const { store, logger } = this.#services;
    const { feed, manifest } = this.#stream;
    const fill = async (): Promise<void> => {
      while (!this.#suspended) {
        const { location } = this.#stream;
        const t = await store.logs.run("nextToFill", location);
        if (t === undefined) return;
        const { event, offset } = await store.archive.run("measure", location, t);
        await feed.write(() => store.logs.run("addMeasured", location, event, offset));
        this.#stream.announceStatus();
      }
    };
    this.#backgroundWork.run(fill).catch((error) => {
      const message = `the features of past frames of "${manifest.name}" could not be measured: ${messageOf(error)}`;
      logger.error({ event: "features", stream: manifest.name }, message);
    });
  }

  /** Resolves when the background work has stopped. */
  suspend(): Promise<void> {
    this.#suspended = true;
    return this.#backgroundWork.drained();
  }

  resume(): void {
    this.#suspended = false;
    this.fillIn();
  }
}
