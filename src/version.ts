/** The release of `sm`. */
export const VERSION = "0.1.0";
