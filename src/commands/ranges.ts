import { z } from "zod";

/** A whole number whose error names its range. */
export function between(least: number, most: number, unit: string): z.ZodNumber {
  const error = `use a whole number of ${unit} from ${least} to ${most}`;
  return z.number({ error }).int({ error }).min(least, { error }).max(most, { error });
}

/** The longest interval or duration: a leap year. */
export const SECONDS_MAX = 366 * 86_400;
