import { CHECKOUT, mustRun, type TempFolder } from "../support/mod.ts";

/** Builds exercise.c in a folder and returns the program. */
export async function buildExercise(folder: TempFolder): Promise<string> {
  const source = `${CHECKOUT}/test/capture/exercise.c`;
  await mustRun([
    "cc",
    "-D_GNU_SOURCE",
    "-Wall",
    "-Wextra",
    "-Werror",
    source,
    "-o",
    folder.join("exercise"),
  ]);
  return folder.join("exercise");
}
