// Joins the modules of the command line and of the launcher's nodes into a few files, in place of their entry
// points. Node takes a quarter less time to start a server from those. What is imported lazily still is.
import { dirname, relative, resolve } from "node:path";
import { build } from "rolldown";

const ENTRIES = ["cli/main", "cli/cluster/node-main"];
const WAY_TO_DIST = "@way-to-dist@";

export async function bundleCli(dist) {
  await build({
    input: Object.fromEntries(ENTRIES.map((name) => [name, resolve(dist, `${name}.js`)])),
    platform: "node",
    external: (id) => /^[@a-z]/.test(id),
    plugins: [
      {
        // Files are found from where the module itself is.
        name: "module-url",
        transform(code, id) {
          const path = JSON.stringify(`${WAY_TO_DIST}/${relative(dist, id)}`);
          return code.replaceAll("import.meta.url", `new URL(${path}, import.meta.url).href`);
        },
        renderChunk: (code, { fileName }) => code.replaceAll(WAY_TO_DIST, relative(dirname(fileName), ".")),
      },
    ],
    // As a global it is a getter, which every use would call.
    transform: { inject: { Buffer: ["node:buffer", "Buffer"] } },
    optimization: { inlineConst: { mode: "all" } },
    output: { dir: dist, chunkFileNames: "cli/parts/[name].js", comments: false },
  });
}
