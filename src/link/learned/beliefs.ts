/**
 * The options of a linking problem. Each cell of either frame is a port, which takes exactly one option or stays vacant.
 * A move has two ends and a division three. Scores are logarithms of odds.
 */
export interface Options {
  /** Three ports for each option: the source, the target, and a second target or −1. */
  ports: Int32Array;
  score: Float64Array;
  vacancyScore: Float64Array;
}

/** How likely each port finds each of its options, laid out as `Options.ports`, and its vacancy. They add up to 1. */
export interface Beliefs {
  ofEnd: Float64Array;
  ofVacancy: Float64Array;
}

// The networks are trained through this very computation, so `training/links/beliefs.py` must do the same.

const ITERATIONS = 6;
/**
 * The share of an option's own weight that a port leaves out when it answers that option. 1 is plain belief propagation,
 * which is overconfident where two cells could swap. With a half, a near tie between two swaps comes out right.
 */
const SELF_EXCLUSION = 0.5;
/** Keeps the products of weights far from overflow. */
const MAX_SCORE = 20;

function weightOf(score: number): number {
  return Math.exp(Math.max(-MAX_SCORE, Math.min(MAX_SCORE, score)));
}

/**
 * Lets the options compete for their ports, by fractional belief propagation (Wiegerinck and Heskes, NIPS 2002). A link
 * thus gains where its rivals are needed elsewhere, however far along a row of cells that need arises.
 */
export function propagateBeliefs({ ports, score, vacancyScore }: Options): Beliefs {
  const weight = score.map(weightOf);
  const vacancy = vacancyScore.map(weightOf);
  const message = new Float64Array(ports.length).fill(1);
  const offer = new Float64Array(ports.length);
  const total = new Float64Array(vacancy.length);
  // Sources and targets answer in turn. Each port's total is its vacancy plus what its options offer it.
  const gather = (side: "source" | "target"): void => {
    total.set(vacancy);
    for (let option = 0, end = 0; option < weight.length; option++, end += 3) {
      if (side === "source") {
        offer[end] = weight[option] * message[end + 1] * message[end + 2];
        total[ports[end]] += offer[end];
        continue;
      }
      offer[end + 1] = weight[option] * message[end] * message[end + 2];
      total[ports[end + 1]] += offer[end + 1];
      if (ports[end + 2] < 0) continue;
      offer[end + 2] = weight[option] * message[end] * message[end + 1];
      total[ports[end + 2]] += offer[end + 2];
    }
  };
  const beliefs: Beliefs = {
    ofEnd: new Float64Array(ports.length),
    ofVacancy: new Float64Array(vacancy.length).fill(1),
  };
  const answer = (firstEnd: number, lastEnd: number): void => {
    for (let base = 0; base < ports.length; base += 3) {
      for (let end = base + firstEnd; end <= base + lastEnd && ports[end] >= 0; end++) {
        const sum = total[ports[end]];
        message[end] = 1 / (sum - SELF_EXCLUSION * offer[end]);
        beliefs.ofEnd[end] = offer[end] / sum;
        beliefs.ofVacancy[ports[end]] = vacancy[ports[end]] / sum;
      }
    }
  };
  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    gather("source");
    answer(0, 0);
    gather("target");
    answer(1, 2);
  }
  return beliefs;
}
