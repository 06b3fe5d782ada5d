import { writeFileSync } from "node:fs";
import { createProgram } from "../src/cli/program.js";
import { commandsPage } from "./commands-page.js";

writeFileSync("docs/reference/commands.md", commandsPage(await createProgram()));
