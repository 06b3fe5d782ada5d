/**
 * Saves a figure or its data from a page. The report holds this function's text, so it must use nothing from outside
 * itself.
 */
export async function saveFigure(
  name: string,
  format: string,
  svg: SVGSVGElement,
  csv: string,
): Promise<void> {
  const pngScale = 3;
  // The byte-order mark tells a spreadsheet that the text is UTF-8.
  let blob = new Blob(["\ufeff", csv], { type: "text/csv" });
  const markup = new XMLSerializer().serializeToString(svg);
  if (format === "svg") blob = new Blob([markup], { type: "image/svg+xml" });
  if (format === "png") {
    const picture = new Image();
    picture.src = `data:image/svg+xml,${encodeURIComponent(markup)}`;
    await picture.decode();
    const canvas = document.createElement("canvas");
    canvas.width = pngScale * picture.width;
    canvas.height = pngScale * picture.height;
    canvas.getContext("2d")?.drawImage(picture, 0, 0, canvas.width, canvas.height);
    blob = await new Promise((resolve) => canvas.toBlob((png) => resolve(png as Blob)));
  }
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(blob),
    download: `${name}.${format}`,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export const FIGURE_FORMATS = ["svg", "png", "csv"];
