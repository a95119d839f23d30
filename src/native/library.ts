import { assetPath } from "./assets.ts";

/**
 * Binds functions of `libsm.so` on first use, so that commands that need no native code start without it.
 * Native functions return a negated errno on failure.
 */
export function bind<const S extends Deno.ForeignLibraryInterface>(
  symbols: S,
): () => Deno.DynamicLibrary<S>["symbols"] {
  let library: Deno.DynamicLibrary<S> | undefined;
  return () => (library ??= Deno.dlopen(assetPath("libsm.so"), symbols)).symbols;
}
