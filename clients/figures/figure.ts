import { dot, type Markish, type PlotOptions, plot, pointer, text, tip } from "@observablehq/plot";
import type { Field } from "../../protocol/csv.js";

/** A point of a figure that leads to a place in a movie. */
export interface Target {
  x: number | string;
  y: number | string;
  title: string;
  stream?: string;
  t?: number;
  track?: number;
}

/** A plot with its data. The viewer and the report draw the same ones. */
export interface Figure {
  /** The name of its files. */
  id: string;
  title: string;
  caption: string;
  /** Its data: a header, and then the rows. */
  table: Field[][];
  legend?: { label: string; colour: string }[];
  targets?: Target[];
  /** The size of the area inside the axes, and the room for the labels around it. */
  inner?: { width?: number; height?: number };
  marginLeft?: number;
  marginRight?: number;
  marginBottom?: number;
  options(): PlotOptions & { marks: Markish[] };
}

// The sizes are in CSS pixels, and are chosen so that the text is legible when a figure fills half of a slide.
export const FONT_SIZE = 14;
export const INK = "#1a1a1a";
const INNER = { width: 430, height: 270 };
const MARGIN = { top: 46, right: 24, bottom: 52, left: 68 };
const LEGEND = { gap: 22, row: 20, indent: 11 };
/** The mean width of a character, as a share of the font's size. There is no way to measure text outside a browser. */
const CHARACTER_WIDTH = 0.56;
const MAX_LABEL_LENGTH = 44;

/** A label that fits beside a figure. The middle is left out, since names often differ at their ends. */
export function shorten(label: string): string {
  const letters = [...label.replace(/\s+/g, " ")];
  if (letters.length <= MAX_LABEL_LENGTH) return letters.join("");
  return `${letters.slice(0, MAX_LABEL_LENGTH / 2).join("")}…${letters.slice(1 - MAX_LABEL_LENGTH / 2).join("")}`;
}

/** The room that the longest of these labels needs. */
export function widthOf(labels: readonly string[]): number {
  return Math.ceil(CHARACTER_WIDTH * FONT_SIZE * Math.max(0, ...labels.map((label) => label.length)));
}

/** Three significant digits, or a whole number from 100 up. */
export function shortNumber(value: number | null | undefined): string {
  if (typeof value !== "number" || !Number.isFinite(value)) return "–";
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  // Adding 0 turns −0 into 0.
  return (value + 0).toLocaleString("en-US", digits);
}

export function withUnit(label: string, unit: string): string {
  return unit ? `${label} (${unit})` : label;
}

/**
 * Draws a figure as one SVG with its title and legend, on white. It needs no style sheet, so that other programs show
 * it as a browser does.
 */
export function drawFigure(figure: Figure, document: Document, interactive = false): SVGSVGElement {
  const { title, targets = [], marginLeft = MARGIN.left, marginBottom = MARGIN.bottom } = figure;
  const legend = (figure.legend ?? []).map((entry) => ({ ...entry, label: shorten(entry.label) }));
  const inner = { ...INNER, ...figure.inner };
  const legendWidth = legend.length
    ? LEGEND.gap + LEGEND.indent + widthOf(legend.map(({ label }) => label))
    : 0;
  const marginRight = Math.max(
    (figure.marginRight ?? MARGIN.right) + legendWidth,
    widthOf([title]) * 1.25 - inner.width - marginLeft,
  );
  const height = MARGIN.top + Math.max(inner.height, LEGEND.row * legend.length) + marginBottom;
  const { marks, x, y, ...options } = figure.options();
  const axis = { labelArrow: "none", labelAnchor: "center" } as const;
  const entries = legend.flatMap(({ label, colour }, row) => {
    const place = { frameAnchor: "top-right", dx: LEGEND.gap, dy: LEGEND.row * (row + 0.5) } as const;
    return [
      dot([0], { ...place, fill: colour, r: 5 }),
      text([0], {
        ...place,
        dx: place.dx + LEGEND.indent,
        text: () => label,
        textAnchor: "start",
        lineAnchor: "middle",
      }),
    ];
  });
  const heading = {
    frameAnchor: "top-left",
    dx: 10 - marginLeft,
    dy: 10 - MARGIN.top,
    fontWeight: 600,
  } as const;
  const svg = plot({
    document,
    width: marginLeft + inner.width + marginRight,
    height,
    marginTop: MARGIN.top,
    marginLeft,
    marginRight,
    marginBottom,
    color: { type: "identity" },
    ...options,
    x: { ...axis, labelOffset: marginBottom - 8, ...x },
    y: { ...axis, labelOffset: marginLeft - 8, ...y },
    marks: [
      ...marks,
      ...entries,
      text([0], { ...heading, text: () => title, fontSize: FONT_SIZE + 2 }),
      interactive
        ? tip(targets, pointer({ x: "x", y: "y", title: "title", fill: "white", fontSize: 12 }))
        : null,
    ],
  }) as SVGSVGElement;
  makeSelfContained(svg, document, title);
  return svg;
}

function makeSelfContained(svg: SVGSVGElement, document: Document, title: string): void {
  const namespace = "http://www.w3.org/2000/svg";
  for (const sheet of svg.querySelectorAll("style")) sheet.remove();
  const background = document.createElementNS(namespace, "rect");
  for (const [name, value] of Object.entries({ width: "100%", height: "100%", fill: "white" }))
    background.setAttribute(name, value);
  svg.prepend(background);
  const font = { "font-family": "Arial, Helvetica, sans-serif", "font-size": String(FONT_SIZE) };
  for (const [name, value] of Object.entries({ ...font, role: "img", "aria-label": title }))
    svg.setAttribute(name, value);
  svg.removeAttribute("class");
  // Office programs do not know currentColor.
  for (const element of [svg, ...svg.querySelectorAll("*")])
    for (const name of ["fill", "stroke"])
      if (element.getAttribute(name) === "currentColor") element.setAttribute(name, INK);
}
