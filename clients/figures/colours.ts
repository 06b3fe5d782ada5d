/** Okabe and Ito's colours, which colour-blind readers can tell apart. Grey stands in for black, which a dark image hides. */
const DISTINCT = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c", "#d8c800"];

/** The colour of one of `count` conditions or states. Many get hues that are spread evenly. */
export function colourAt(index: number, count: number): string {
  if (count <= DISTINCT.length) return DISTINCT[index];
  const channel = (phase: number): string => {
    const wave = Math.sin(Math.PI * (index / count + phase)) ** 2;
    return Math.round(30 + (index % 2 ? 210 : 160) * wave)
      .toString(16)
      .padStart(2, "0");
  };
  return `#${[1 / 2, 1 / 6, 5 / 6].map(channel).join("")}`;
}
