/** The flags of a verdict record: how a replica's file differs from the source's. */
export const Difference = {
  missing: 1,
  /** Another type of file, or a symlink or device that points elsewhere. */
  kind: 2,
  size: 4,
  time: 8,
  /** Owner, mode or xattrs. */
  meta: 16,
  /** Not a difference by itself: the replica's mtime is the later one. */
  newer: 32,
  /** Not a difference by itself: the replica's file has more than one name. */
  linked: 64,
} as const;

/** The flags that mean that two files differ. */
export const ANY_DIFFERENCE: number = Difference.missing | Difference.kind | Difference.size |
  Difference.time |
  Difference.meta;
