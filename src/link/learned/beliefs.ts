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

function weightsOf(scores: Float64Array): Float64Array {
  const weights = new Float64Array(scores.length);
  for (let i = 0; i < scores.length; i++)
    weights[i] = Math.exp(Math.max(-MAX_SCORE, Math.min(MAX_SCORE, scores[i])));
  return weights;
}

/** `message` and `offer` are laid out as `ports`. A port's `total` is its vacancy plus what its options offer it. */
interface Exchange {
  ports: Int32Array;
  weight: Float64Array;
  message: Float64Array;
  offer: Float64Array;
  total: Float64Array;
}

/**
 * Lets the options compete for their ports, by fractional belief propagation (Wiegerinck and Heskes, NIPS 2002). A link
 * thus gains where its rivals are needed elsewhere, however far along a row of cells that need arises.
 */
export function propagateBeliefs({ ports, score, vacancyScore }: Options): Beliefs {
  const vacancy = weightsOf(vacancyScore);
  const exchange: Exchange = {
    ports,
    weight: weightsOf(score),
    message: new Float64Array(ports.length).fill(1),
    offer: new Float64Array(ports.length),
    total: new Float64Array(vacancy.length),
  };
  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    exchange.total.set(vacancy);
    askSources(exchange);
    askTargets(exchange);
  }
  return beliefsOf(exchange, vacancy);
}

function askSources({ ports, weight, message, offer, total }: Exchange): void {
  for (let option = 0, end = 0; option < weight.length; option++, end += 3) {
    offer[end] = weight[option] * message[end + 1] * message[end + 2];
    total[ports[end]] += offer[end];
  }
  for (let end = 0; end < ports.length; end += 3)
    message[end] = 1 / (total[ports[end]] - SELF_EXCLUSION * offer[end]);
}

function askTargets({ ports, weight, message, offer, total }: Exchange): void {
  for (let option = 0, end = 0; option < weight.length; option++, end += 3) {
    offer[end + 1] = weight[option] * message[end] * message[end + 2];
    total[ports[end + 1]] += offer[end + 1];
    if (ports[end + 2] < 0) continue;
    offer[end + 2] = weight[option] * message[end] * message[end + 1];
    total[ports[end + 2]] += offer[end + 2];
  }
  for (let end = 0; end < ports.length; end += 3) {
    message[end + 1] = 1 / (total[ports[end + 1]] - SELF_EXCLUSION * offer[end + 1]);
    if (ports[end + 2] >= 0) message[end + 2] = 1 / (total[ports[end + 2]] - SELF_EXCLUSION * offer[end + 2]);
  }
}

function beliefsOf({ ports, offer, total }: Exchange, vacancy: Float64Array): Beliefs {
  const ofEnd = new Float64Array(ports.length);
  const ofVacancy = new Float64Array(vacancy.length);
  for (let end = 0; end < ports.length; end++)
    if (ports[end] >= 0) ofEnd[end] = offer[end] / total[ports[end]];
  for (let port = 0; port < vacancy.length; port++) ofVacancy[port] = vacancy[port] / total[port];
  return { ofEnd, ofVacancy };
}
