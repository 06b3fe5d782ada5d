import type { LinkModel } from "../../src/link/learned/networks/model.js";
import type { Scene } from "../../src/link/learned/scene.js";
import { MAX_ROUNDS, type ScoringObserver } from "../../src/link/learned/scoring.js";
import { Random } from "../../src/simulate/random.js";
import type { Movie } from "./movie.js";
import { trackMovie } from "./run.js";
import { rightOptions, Truth, UNKNOWN } from "./truth.js";

/**
 * Which networks are trained already. The truth stands in for the others, so that the cells' histories are sensible.
 * Once all are trained, the rows come from the tracker's own answers, its mistakes included.
 */
export type Trained = "none" | "filter" | "all";

/** The tables that `fit.py` reads. Each is a list of pieces, to be written end to end. */
export interface Rows {
  /** The filter's features, and whether each edge is right. */
  filter: Float32Array[];
  filterRight: Int32Array[];
  /** For each frame: how many moves, divisions and ports it has. */
  counts: Int32Array[];
  move: Float32Array[];
  division: Float32Array[];
  vacancy: Float32Array[];
  /** These number the options and ports within their frame. */
  ports: Int32Array[];
  divisionEdges: Int32Array[];
  right: Int32Array[];
}

/** A score that leaves no doubt. */
const CERTAIN = 12;
/**
 * In some movies, links are cut on purpose for a few frames. The model thus learns to recover from its own mistakes,
 * which it would seldom see otherwise. These are the share of such movies, and the chances in each frame.
 */
const DISTURBED_MOVIES = 0.25;
const DISTURBANCE_BEGINS = 0.08;
const DISTURBANCE_ENDS = 0.4;
/** The filter is small, and needs only a share of the rows. */
const FILTER_SHARE = 0.3;

/** Tracks a movie, and returns the rows that the networks were given, with their right answers. */
export function collectRows(movie: Movie, model: LinkModel, trained: Trained, seed: number): Rows {
  const rows: Rows = {
    filter: [],
    filterRight: [],
    counts: [],
    move: [],
    division: [],
    vacancy: [],
    ports: [],
    divisionEdges: [],
    right: [],
  };
  const truth = new Truth(movie);
  const random = new Random(seed);
  let sourceOf: Int32Array;
  const rightOf = (scene: Scene, ports: Int32Array): Int32Array => rightOptions(scene, { ports }, sourceOf);

  // A frame may be scored several times, and only the rows of the accepted scoring are kept.
  const pending = new Map<Scene, [table: keyof Rows, piece: Float32Array | Int32Array][]>();
  const add = (scene: Scene, pieces: Partial<Record<keyof Rows, Float32Array | Int32Array>>): void => {
    pending.set(scene, [
      ...(pending.get(scene) ?? []),
      ...(Object.entries(pieces) as [keyof Rows, Int32Array][]),
    ]);
  };
  const isDisturbed = trained === "all" && random.uniform() < DISTURBED_MOVIES;
  let brokenShare = 0;

  const observer: ScoringObserver = {
    accept(scene) {
      for (const [table, piece] of pending.get(scene) ?? []) rows[table].push(piece as never);
      pending.clear();
      if (brokenShare > 0 && random.uniform() < DISTURBANCE_ENDS) brokenShare = 0;
      else if (isDisturbed && random.uniform() < DISTURBANCE_BEGINS) brokenShare = random.uniform() ** 2;
    },
    filter(scene, edges, features, logits) {
      sourceOf = truth.sourcesOf(scene);
      const right = edges.source.map((source, edge) => Number(sourceOf[edges.target[edge]] === source));
      if (trained === "none")
        for (let edge = 0; edge < edges.count; edge++)
          logits[model.filter.outputs * edge] = right[edge] ? CERTAIN : -CERTAIN;
      if (trained !== "none" && random.uniform() > FILTER_SHARE) return;
      const filterRight = right.map((isRight, edge) =>
        sourceOf[edges.target[edge]] === UNKNOWN ? UNKNOWN : isRight,
      );
      add(scene, { filter: features, filterRight });
    },
    // After a round that the truth has overruled, the flow would be better than it ever is in use.
    shownRound: () => (trained === "all" ? Math.floor(random.uniform(0, MAX_ROUNDS)) : 0),
    round(scene, { ports, vacancyScore }, divisions, { move, division, vacancy }) {
      if (trained === "none" || ports.length === 0) return;
      const counts = Int32Array.of(ports.length / 3 - divisions.count, divisions.count, vacancyScore.length);
      const divisionEdges = Int32Array.from(
        { length: 2 * divisions.count },
        (_, i) => (i % 2 ? divisions.second : divisions.first)[i >> 1],
      );
      add(scene, { counts, move, division, vacancy, ports, divisionEdges, right: rightOf(scene, ports) });
    },
    overrule(scene, { ports, score, vacancyScore }) {
      if (trained === "all") {
        // The same targets are cut off in each round.
        const firstTarget = scene.sources.length;
        vacancyScore.fill(
          2 * CERTAIN,
          firstTarget,
          firstTarget + Math.round(brokenShare * scene.targets.count),
        );
        return;
      }
      const right = rightOf(scene, ports);
      vacancyScore.fill(0);
      for (let option = 0; option < score.length; option++) {
        // Where there is no right option, a true link is still better than none.
        const isTrueLink =
          sourceOf[ports[3 * option + 1] - scene.sources.length] === ports[3 * option] &&
          ports[3 * option + 2] < 0;
        const fallback = isTrueLink ? CERTAIN / 3 : -CERTAIN;
        score[option] = right[ports[3 * option]] === option ? CERTAIN : fallback;
      }
    },
  };
  trackMovie(movie, { model, observer });
  return rows;
}
