import { existsSync, readFileSync, statSync } from "node:fs";
import { posix } from "node:path";
import Slugger from "github-slugger";
import { expect, test } from "vitest";
import { filesLike, PAGES, tokensOf } from "../../support/docs.js";

const MAX_PICTURE_BYTES = 300_000;

const LINKS = PAGES.flatMap((page) =>
  [...tokensOf(page, "link"), ...tokensOf(page, "image")].map(({ href, type, text }) => {
    const [path, anchor] = href.split("#");
    const file = path ? posix.join(posix.dirname(page), decodeURI(path)) : page;
    return { page, href, type, text, file, anchor, isOutside: /^[a-z]+:/.test(href) };
  }),
);

function anchorsOf(page) {
  const slugger = new Slugger();
  return tokensOf(page, "heading").map(({ text }) => slugger.slug(text));
}

test("every link within the project leads to a file, and to a heading if it names one", () => {
  const anchors = new Map(PAGES.map((page) => [page, anchorsOf(page)]));
  const inside = LINKS.filter(({ isOutside }) => !isOutside);
  const broken = inside.filter(
    ({ file, anchor }) => !existsSync(file) || (anchor && !anchors.get(file)?.includes(anchor)),
  );
  expect(inside.length).toBeGreaterThan(100);
  expect(broken.map(({ page, href }) => `${page}: ${href}`)).toEqual([]);
});

// The tests use no network, so these links are not followed.
test("every link to another site is a whole HTTPS address, and no picture comes from one", () => {
  for (const { href, type } of LINKS.filter(({ isOutside }) => isOutside)) {
    expect(href).toMatch(/^https:\/\/[\w-]+(\.[\w-]+)+(\/\S*)?$/);
    expect(type).toBe("link");
  }
});

test("every page that the code names exists", () => {
  const named = filesLike("{src,protocol,clients,training,bench,scripts}/**/*.{ts,tsx,py}").flatMap(
    (file) => readFileSync(file, "utf8").match(/\bdocs\/[\w/-]+\.md/g) ?? [],
  );
  expect(named.length).toBeGreaterThan(10);
  expect(named.filter((page) => !existsSync(page))).toEqual([]);
});

test("the README leads to every page of the manual", () => {
  const linked = LINKS.filter(({ page }) => page === "README.md").map(({ file }) => file);
  expect(filesLike("docs/**/*.md").filter((page) => !linked.includes(page))).toEqual([]);
});

test("every picture is small, is shown on a page, and is described there", () => {
  const shown = LINKS.filter(({ type }) => type === "image");
  const pictures = filesLike("docs/pictures/*");
  expect([...new Set(shown.map(({ file }) => file))].sort()).toEqual(pictures);
  expect(pictures.filter((file) => statSync(file).size > MAX_PICTURE_BYTES)).toEqual([]);
  expect(shown.filter(({ text }) => !text)).toEqual([]);
});
