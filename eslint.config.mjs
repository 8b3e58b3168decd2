// ESLint's recommended rules, for every script but the seven of the first release. `.ci/run` runs it.

import { createRequire } from "node:module";

// CI installs the linter under .ci/node, where an import from this folder would not find it.
const require = createRequire(process.argv[1]);
const RELEASED = ["chart", "elements", "link", "main", "marks", "theme", "upload"];

export default [
  { ignores: ["**/.*", ...RELEASED.map((name) => `dige_widgets/widgets/static/${name}.js`)] },
  { files: ["dige_widgets/**/*.js"], ...require("@eslint/js").configs.recommended },
  { files: ["dige_widgets/**/*.js"], languageOptions: { globals: require("globals").browser } },
];
