import { readFileSync } from "node:fs";
import { marked } from "marked";
import { globSync } from "tinyglobby";

const IGNORED = ["**/node_modules/**", "dist/**"];

export const filesLike = (...patterns) => globSync(patterns, { ignore: IGNORED }).sort();
export const PAGES = filesLike("**/*.md");

/** A page's Markdown tokens of one type, in order, also those within lists and tables. */
export function tokensOf(page, type) {
  const found = [];
  marked.walkTokens(marked.lexer(readFileSync(page, "utf8")), (token) => {
    if (token.type === type) found.push(token);
  });
  return found;
}

/** A page's shell commands, without their comments. A `text` block right after a block shows its last command's output. */
export function commandsOf(page) {
  const blocks = tokensOf(page, "code");
  return blocks.flatMap(({ lang, text }, index) => {
    if (lang !== "sh") return [];
    const lines = text.split("\n").flatMap((line) => line.replace(/(^|\s+)#.*/, "") || []);
    const shown = blocks[index + 1]?.lang === "text" ? blocks[index + 1].text : undefined;
    return lines.map((line, at) => ({ line, output: at === lines.length - 1 ? shown : undefined }));
  });
}
