import type { EditRequest } from "../../protocol/edits.js";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { StoredEvent } from "../store/log.js";
import type { Stream } from "./stream.js";
import type { Services } from "./tracking.js";
import { Turns } from "./turns.js";

/** Makes users' changes to a stream's lineage and features. */
export class Curator {
  readonly #stream: Stream;
  readonly #services: Services;
  readonly #fillings = new Turns();
  #closed = false;

  constructor(stream: Stream, services: Services) {
    this.#stream = stream;
    this.#services = services;
  }

  /** Resolves with the edit's event, once it is durable and the window has been solved again. */
  async edit(request: EditRequest): Promise<StoredEvent> {
    const { tracking, journal } = this.#stream;
    const [event] = await tracking.revise(() => {
      const provisional = journal.latest.get("provisional")?.bytes(false).slice();
      const radius = tracking.findings?.calibration.cell_radius ?? undefined;
      return this.#services.store.logs.run("edit", this.#stream.place, request, { provisional, radius });
    });
    return event;
  }

  async switchFeatures(switches: Record<string, boolean>): Promise<void> {
    const { tracking, manifest } = this.#stream;
    if (!manifest.layout)
      throw new CellwireError(
        "bad_settings",
        "before the first frame, choose features with the setting `features`",
      );
    await tracking
      .revise(() => this.#services.store.logs.run("switchFeatures", this.#stream.place, switches))
      .finally(() => this.fillIn());
  }

  /** Measures past frames in the background, until none lacks a feature. */
  fillIn(): void {
    const { store, logger } = this.#services;
    const { journal, manifest } = this.#stream;
    const fill = async (): Promise<void> => {
      while (!this.#closed) {
        const { place } = this.#stream;
        const t = await store.logs.run("nextToFill", place);
        if (t === undefined) return;
        const { event, seen } = await store.archive.run("measure", place, t);
        await journal.write(() => store.logs.run("addMeasured", place, event, seen));
        this.#stream.announceStatus();
      }
    };
    this.#fillings
      .take(fill)
      .catch((error) =>
        logger.error(
          { event: "features", stream: manifest.name },
          `features of "${manifest.name}" are not filled in: ${messageOf(error)}`,
        ),
      );
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#fillings.take(async () => {});
  }
}
