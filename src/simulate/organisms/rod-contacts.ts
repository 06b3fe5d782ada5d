import { clamp } from "../../core/numeric.js";
import { nearPairs } from "./crowding.js";
import type { Body } from "./organism.js";

/** Few iterations are enough, because each step starts from the forces of the step before. */
const ITERATIONS = 14;
/** The share of its force that a contact starts the next step with. */
const KEPT_FORCE = 0.9;
/** Contacts give way a little, so that a jammed cell is squeezed rather than thrown out. */
const SOFTNESS = 0.005;
/** Rods count as a contact up to this gap, in half widths, because the step may close it. */
const MAX_GAP = 1;
/** One step removes at most this overlap and moves a rod's end by turning at most this far, in half widths. */
const MAX_CORRECTION = 0.7;
/** Axes count as parallel where the squared sine of their angle is below this. */
const PARALLEL = 1e-3;
/** A contact's key is made of two tracks, of which this many are told apart. */
const KEY_RANGE = 2 ** 15;

/** The half-plane `normalY * y + normalX * x <= limit`, in which rods must stay. */
export interface Wall {
  normalY: number;
  normalX: number;
  limit: number;
}

/** A rod's axis, how easily it moves and turns, and its movement in this step. */
class Motion {
  readonly body: Body;
  readonly sine: number;
  readonly cosine: number;
  /** Half the length of the straight part. */
  readonly half: number;
  readonly mobility: number;
  readonly turnMobility: number;
  dy = 0;
  dx = 0;
  turn = 0;

  constructor(body: Body, fixed = false) {
    this.body = body;
    this.sine = Math.sin(body.angle);
    this.cosine = Math.cos(body.angle);
    this.half = body.long - body.short;
    // Friction acts evenly along the rod.
    this.mobility = fixed ? 0 : 1 / body.long;
    this.turnMobility = fixed ? 0 : 3 / body.long ** 3;
  }
}

/** A force that pushes `b` along the normal, and `a` the other way. */
interface Contact {
  key: number;
  a: Motion;
  b: Motion;
  normalY: number;
  normalX: number;
  leverA: number;
  leverB: number;
  overlap: number;
  force: number;
}

/** Moves and turns rods against friction until they no longer overlap, by projected Gauss–Seidel iteration. */
export class RodContacts {
  readonly #walls: Wall[];
  #forces = new Map<number, number>();

  constructor(walls: Wall[]) {
    this.#walls = walls;
  }

  resolve(rods: readonly Body[]): void {
    const motions = rods.map((rod) => new Motion(rod));
    const contacts = this.#wallContacts(motions);
    const pairs = nearPairs(rods, ({ long, short }) => long + (MAX_GAP * short) / 2);
    for (let at = 0; at < pairs.length; at += 2) {
      const contact = contactBetween(motions[pairs[at]], motions[pairs[at + 1]]);
      if (contact) contacts.push(contact);
    }

    for (const contact of contacts) addForce(contact, KEPT_FORCE * (this.#forces.get(contact.key) ?? 0));
    for (let iteration = 0; iteration < ITERATIONS; iteration++) {
      for (const contact of contacts) relax(contact);
    }
    this.#forces = new Map();
    for (const { key, force } of contacts) if (force > 0) this.#forces.set(key, force);

    for (const { body, dy, dx, turn } of motions) {
      const maxTurn = (MAX_CORRECTION * body.short) / body.long;
      body.position[1] += dy;
      body.position[2] += dx;
      body.angle += clamp(turn, -maxTurn, maxTurn);
    }
  }

  #wallContacts(motions: Motion[]): Contact[] {
    const contacts: Contact[] = [];
    for (const [index, { normalY, normalX, limit }] of this.#walls.entries()) {
      for (const a of motions) {
        const { position, short, track } = a.body;
        for (let end = -1; end <= 1; end += 2) {
          const along = end * a.half;
          const y = position[1] + along * a.sine;
          const x = position[2] + along * a.cosine;
          const overlap = Math.min(normalY * y + normalX * x + short - limit, MAX_CORRECTION * short);
          if (overlap < -MAX_GAP * short) continue;
          const key = -((track % KEY_RANGE) * KEY_RANGE + 4 * index + end + 2);
          const leverA = along * (a.cosine * normalY - a.sine * normalX);
          const b = new Motion(a.body, true);
          contacts.push({ key, a, b, normalY, normalX, leverA, leverB: 0, overlap, force: 0 });
        }
      }
    }
    return contacts;
  }
}

/** The contact at the nearest points of two rods' axes, unless they are far apart. */
function contactBetween(a: Motion, b: Motion): Contact | undefined {
  const dy = b.body.position[1] - a.body.position[1];
  const dx = b.body.position[2] - a.body.position[2];
  const cosine = a.cosine * b.cosine + a.sine * b.sine;
  const offsetOnA = dx * a.cosine + dy * a.sine;
  const offsetOnB = dx * b.cosine + dy * b.sine;
  const squaredSine = 1 - cosine * cosine;
  const guess = squaredSine < PARALLEL ? offsetOnA / 2 : (offsetOnA - cosine * offsetOnB) / squaredSine;
  const alongB = clamp(cosine * clamp(guess, -a.half, a.half) - offsetOnB, -b.half, b.half);
  const alongA = clamp(cosine * alongB + offsetOnA, -a.half, a.half);
  const y = dy + alongB * b.sine - alongA * a.sine;
  const x = dx + alongB * b.cosine - alongA * a.cosine;
  const distance = Math.sqrt(y * y + x * x);
  const { short } = a.body;
  const overlap = Math.min(short + b.body.short - distance, MAX_CORRECTION * short);
  if (overlap < -MAX_GAP * short) return undefined;
  // Axes that cross have no nearest points, so those rods are pushed apart by their centres.
  const crossing = distance < PARALLEL * short;
  const normalY = crossing ? Math.sin(Math.atan2(dy, dx)) : y / distance;
  const normalX = crossing ? Math.cos(Math.atan2(dy, dx)) : x / distance;
  const leverA = alongA * (a.cosine * normalY - a.sine * normalX);
  const leverB = alongB * (b.cosine * normalY - b.sine * normalX);
  const key = (a.body.track % KEY_RANGE) * KEY_RANGE + (b.body.track % KEY_RANGE);
  return { key, a, b, normalY, normalX, leverA, leverB, overlap, force: 0 };
}

/** Changes the contact's force so that it removes the remaining overlap. A contact never pulls. */
function relax(contact: Contact): void {
  const { a, b, normalY, normalX, leverA, leverB, overlap, force } = contact;
  const parted = (b.dy - a.dy) * normalY + (b.dx - a.dx) * normalX + b.turn * leverB - a.turn * leverA;
  const sliding = a.mobility + b.mobility;
  const mobility = sliding + a.turnMobility * leverA * leverA + b.turnMobility * leverB * leverB;
  const compliance = SOFTNESS * sliding;
  addForce(contact, Math.max(-force, (overlap - parted - compliance * force) / (mobility + compliance)));
}

function addForce(contact: Contact, change: number): void {
  if (change === 0) return;
  const { a, b, normalY, normalX, leverA, leverB } = contact;
  contact.force += change;
  a.dy -= change * a.mobility * normalY;
  a.dx -= change * a.mobility * normalX;
  a.turn -= change * a.turnMobility * leverA;
  b.dy += change * b.mobility * normalY;
  b.dx += change * b.mobility * normalX;
  b.turn += change * b.turnMobility * leverB;
}
