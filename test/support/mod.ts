/**
 * The end-to-end harness. What it creates is disposable, so a test reads:
 *
 * ```ts
 * using folder = new TempFolder();
 * await using server = await TestServer.start();
 * const { stdout } = await server.dtcl("source localhost; repset list");
 * ```
 *
 * @module
 */
export * from "./api_call.ts";
export * from "./map_file.ts";
export * from "./ports.ts";
export * from "./random.ts";
export * from "./root.ts";
export * from "./run.ts";
export * from "./temp_folder.ts";
export * from "./terminal.ts";
export * from "./test_server.ts";
export * from "./trees.ts";
export * from "./wait_for.ts";
export * from "./captures.ts";
export * from "./pair.ts";
export * from "./storm.ts";
