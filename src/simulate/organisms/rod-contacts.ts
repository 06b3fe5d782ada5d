import { clamp } from "../../core/numeric.js";
import { nearPairs } from "./crowding.js";
import type { Rod } from "./rods.js";

/** Few iterations are enough, because each step starts from the flow of the step before. */
const ITERATIONS = 20;
/** The share of that flow with which a step starts. */
const KEPT_FLOW = 0.97;
/** Rods count as a contact up to this gap, in half widths, because the step may close it. */
const MAX_GAP = 0.6;
/** One step removes at most this overlap, in half widths. */
const MAX_CORRECTION = 0.5;

/** The half-plane `normalY * y + normalX * x <= limit`, in which rods must stay. */
export interface Wall {
  normalY: number;
  normalX: number;
  limit: number;
}

/** A rod's axis, how easily it moves and turns, and its movement in this step. */
class Motion {
  readonly rod: Rod;
  readonly sine: number;
  readonly cosine: number;
  /** Half the length of the straight part. */
  readonly half: number;
  readonly mobility: number;
  readonly turnMobility: number;
  dy = 0;
  dx = 0;
  turn = 0;
  /** The summed movement of the rods that it presses on, and their number. */
  neighboursDy = 0;
  neighboursDx = 0;
  neighbours = 0;

  constructor(rod: Rod, fixed = false) {
    this.rod = rod;
    this.sine = Math.sin(rod.angle);
    this.cosine = Math.cos(rod.angle);
    this.half = rod.long - rod.short;
    // Friction acts evenly along the rod.
    this.mobility = fixed ? 0 : 1 / rod.long;
    this.turnMobility = fixed ? 0 : 3 / rod.long ** 3;
  }

  leverAt(along: number, normalY: number, normalX: number): number {
    return along * (this.cosine * normalY - this.sine * normalX);
  }
}

/** A force that pushes `b` along the normal, and `a` the other way. */
interface Contact {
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
export function separateRods(rods: readonly Rod[], walls: Wall[], time: number): void {
  const motions = rods.map((rod) => new Motion(rod));
  const contacts: Contact[] = [];
  for (const motion of motions) {
    motion.dy = KEPT_FLOW * motion.rod.flowY * time;
    motion.dx = KEPT_FLOW * motion.rod.flowX * time;
    for (const wall of walls) addWallContacts(contacts, motion, wall);
  }
  const pairs = nearPairs(rods, ({ long, short }) => long + (MAX_GAP * short) / 2);
  for (let at = 0; at < pairs.length; at += 2) {
    addEndContacts(contacts, motions[pairs[at]], motions[pairs[at + 1]]);
    addEndContacts(contacts, motions[pairs[at + 1]], motions[pairs[at]]);
  }

  for (let iteration = 0; iteration < ITERATIONS; iteration++) {
    for (const contact of contacts) relax(contact);
  }

  // The flow is averaged over neighbours, so that a single rod does not coast on after a push.
  for (const { a, b } of contacts) {
    if (b.mobility === 0) continue;
    addNeighbour(a, b);
    addNeighbour(b, a);
  }
  for (const { rod, dy, dx, turn, neighboursDy, neighboursDx, neighbours } of motions) {
    rod.position[1] += dy;
    rod.position[2] += dx;
    rod.angle += turn;
    rod.flowY = neighbours > 0 ? (dy + neighboursDy / neighbours) / (2 * time) : 0;
    rod.flowX = neighbours > 0 ? (dx + neighboursDx / neighbours) / (2 * time) : 0;
  }
}

function addNeighbour(motion: Motion, { dy, dx }: Motion): void {
  motion.neighboursDy += dy;
  motion.neighboursDx += dx;
  motion.neighbours++;
}

function addWallContacts(contacts: Contact[], a: Motion, { normalY, normalX, limit }: Wall): void {
  const { position, short } = a.rod;
  for (let end = -1; end <= 1; end += 2) {
    const y = position[1] + end * a.half * a.sine;
    const x = position[2] + end * a.half * a.cosine;
    const overlap = Math.min(normalY * y + normalX * x + short - limit, MAX_CORRECTION * short);
    if (overlap < -MAX_GAP * short) continue;
    const leverA = a.leverAt(end * a.half, normalY, normalX);
    contacts.push({ a, b: new Motion(a.rod, true), normalY, normalX, leverA, leverB: 0, overlap, force: 0 });
  }
}

/** Adds a contact for each end of `b` that is near `a`. In a plane, rods always meet at an end of one of them. */
function addEndContacts(contacts: Contact[], a: Motion, b: Motion): void {
  const { short } = a.rod;
  const touching = short + b.rod.short;
  for (let end = -1; end <= 1; end += 2) {
    const endY = b.rod.position[1] + end * b.half * b.sine - a.rod.position[1];
    const endX = b.rod.position[2] + end * b.half * b.cosine - a.rod.position[2];
    const along = clamp(endY * a.sine + endX * a.cosine, -a.half, a.half);
    const y = endY - along * a.sine;
    const x = endX - along * a.cosine;
    const distance = Math.sqrt(y * y + x * x);
    if (distance > touching + MAX_GAP * short || distance === 0) continue;
    // An end that has passed through the other rod's axis is pushed back, not onwards.
    const side = hasCrossed(a, b, endY, endX) ? -1 : 1;
    const normalY = (side * y) / distance;
    const normalX = (side * x) / distance;
    const leverA = a.leverAt(along, normalY, normalX);
    const leverB = b.leverAt(end * b.half, normalY, normalX);
    const overlap = Math.min(touching - side * distance, MAX_CORRECTION * short);
    contacts.push({ a, b, normalY, normalX, leverA, leverB, overlap, force: 0 });
  }
}

/** Whether the axis of `a` lies between the centre of `b` and its end, which is given relative to `a`. */
function hasCrossed(a: Motion, b: Motion, endY: number, endX: number): boolean {
  const centreY = b.rod.position[1] - a.rod.position[1];
  const centreX = b.rod.position[2] - a.rod.position[2];
  const endAcross = endY * a.cosine - endX * a.sine;
  const centreAcross = centreY * a.cosine - centreX * a.sine;
  if (endAcross * centreAcross >= 0) return false;
  const share = endAcross / (endAcross - centreAcross);
  const along = (endY + share * (centreY - endY)) * a.sine + (endX + share * (centreX - endX)) * a.cosine;
  return Math.abs(along) < a.half;
}

/** Changes the contact's force so that it removes the remaining overlap. A contact never pulls. */
function relax(contact: Contact): void {
  const { a, b, normalY, normalX, leverA, leverB, overlap, force } = contact;
  const parted = (b.dy - a.dy) * normalY + (b.dx - a.dx) * normalX + b.turn * leverB - a.turn * leverA;
  if (force === 0 && parted >= overlap) return;
  const mobility =
    a.mobility + b.mobility + a.turnMobility * leverA * leverA + b.turnMobility * leverB * leverB;
  const change = Math.max(-force, (overlap - parted) / mobility);
  contact.force += change;
  a.dy -= change * a.mobility * normalY;
  a.dx -= change * a.mobility * normalX;
  a.turn -= change * a.turnMobility * leverA;
  b.dy += change * b.mobility * normalY;
  b.dx += change * b.mobility * normalX;
  b.turn += change * b.turnMobility * leverB;
}
