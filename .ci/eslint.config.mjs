import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import js from "@eslint/js";
import globals from "globals";

const WEB = new URL("../wpcnsim/reporting/web/", import.meta.url);
const ownLines = new Map();

// The page joins its scripts into one. So each is linted with the others after it, and gets the
// messages on its own lines.
const withTheOtherScripts = {
  preprocess(text, path) {
    ownLines.set(path, text.split("\n").length);
    const others = readdirSync(WEB).filter((name) => name.endsWith(".js") && name !== basename(path));
    return [[text, ...others.map((name) => readFileSync(new URL(name, WEB), "utf8"))].join("\n")];
  },
  postprocess: ([messages], path) => messages.filter(({ fatal, line }) => fatal || line <= ownLines.get(path)),
};

export default [
  js.configs.recommended,
  {
    files: ["wpcnsim/reporting/web/*.js"],
    processor: withTheOtherScripts,
    languageOptions: {
      ecmaVersion: 2023,
      sourceType: "module", // as strict as the page's script
      globals: { ...globals.browser, Plotly: "readonly" },
    },
    rules: {
      eqeqeq: "error",
      // A slip in one of these names would read the window's property, and so not be undefined.
      "no-restricted-globals": ["error", "event", "length", "name", "open", "status", "stop", "top"],
    },
  },
];
