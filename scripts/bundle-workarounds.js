// All that the build does to the bundler's output. test/release/workarounds.test.ts shows the need for each.
import { parseAst } from "rolldown/parseAst";

/**
 * Starts each file of a package that has outside dependencies. When esbuild bundles CommonJS into an ES module, it
 * leaves a `require` that throws, even for Node's own modules, unless there is a global one. Only there does this act.
 */
export const BUILTINS_FOR_BUNDLES = `// In a bundle whose require cannot load Node's own modules, CommonJS dependencies need one that can.
if (typeof require === "function" && globalThis.process?.getBuiltinModule) {
	try {
		require("node:os");
	} catch {
		globalThis.require ??= (name) => {
			const builtin = process.getBuiltinModule(name);
			if (builtin) return builtin;
			throw Object.assign(new Error(\`Cannot find module '\${name}'\`), { code: "MODULE_NOT_FOUND" });
		};
	}
}
`;

/** To import one of Node's modules loads all that it would otherwise load on demand, a twentieth of a short command's time. */
export function withLazyBuiltins(code) {
  return replaceImports(code, ({ source, specifiers }) => {
    if (!source.value.startsWith("node:") || !specifiers.every(({ imported }) => imported)) return undefined;
    const names = specifiers.map(({ imported, local }) => `${imported.name}: ${local.name}`);
    return `const { ${names.join(", ")} } = process.getBuiltinModule(${source.raw});`;
  });
}

/** A part that is loaded late runs after the index in any case, and esbuild warns of an import that does nothing. */
export function withoutIndexImport(code) {
  return replaceImports(code, ({ source, specifiers }) =>
    source.value === "./index.js" && specifiers.length === 0 ? "" : undefined,
  );
}

/** `replace` gives the text for an import declaration, or nothing to keep it. */
function replaceImports(code, replace) {
  let result = code;
  for (const node of parseAst(code).body.toReversed()) {
    const text = node.type === "ImportDeclaration" ? replace(node) : undefined;
    if (text !== undefined) result = result.slice(0, node.start) + text + result.slice(node.end);
  }
  return result;
}
