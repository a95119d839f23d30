import { type BytePath, nameOf, parentOf } from "../../native/byte_path.ts";

interface Folder {
  parent: Folder | undefined;
  name: BytePath;
  watch: number | undefined;
  children: Map<BytePath, Folder> | undefined;
}

/** Which folder each watch is on. It is a tree, so renaming a folder costs the same whatever is below it. */
export class FolderTree {
  readonly #top: Folder = { parent: undefined, name: "", watch: undefined, children: undefined };
  readonly #byWatch = new Map<number, Folder>();

  /** `unwatch` hears of each watch on a folder that has left the tree. */
  constructor(private readonly unwatch: (watch: number) => void) {}

  pathOf(watch: number): BytePath | undefined {
    let folder = this.#byWatch.get(watch);
    if (!folder) return undefined;
    let path = "";
    for (; folder.parent; folder = folder.parent) path = `/${folder.name}${path}`;
    return path || "/";
  }

  /** A watch was found to be on the folder at a path. */
  attach(path: BytePath, watch: number): void {
    const folder = this.#find(path, true)!;
    if (folder.watch === watch) return;
    // The folder that had this path has been moved, and keeps its watch until it is found or forgotten.
    if (folder.watch !== undefined) this.#byWatch.delete(folder.watch);
    this.forget(watch);
    folder.watch = watch;
    this.#byWatch.set(watch, folder);
  }

  /** The kernel has ended a watch. */
  forget(watch: number): void {
    const folder = this.#byWatch.get(watch);
    if (folder) folder.watch = undefined;
    this.#byWatch.delete(watch);
  }

  move(from: BytePath, to: BytePath): void {
    const folder = this.#detach(from);
    this.remove(to);
    if (!folder) return;
    folder.name = nameOf(to);
    folder.parent = this.#find(parentOf(to), true)!;
    (folder.parent.children ??= new Map()).set(folder.name, folder);
  }

  remove(path: BytePath): void {
    for (const stack = [this.#detach(path)]; stack.length > 0;) {
      const folder = stack.pop();
      for (const child of folder?.children?.values() ?? []) stack.push(child);
      if (folder?.watch === undefined) continue;
      this.#byWatch.delete(folder.watch);
      this.unwatch(folder.watch);
    }
  }

  #detach(path: BytePath): Folder | undefined {
    const folder = this.#find(path, false);
    return folder?.parent?.children?.delete(folder.name) ? folder : undefined;
  }

  #find(path: BytePath, make: boolean): Folder | undefined {
    let folder = this.#top;
    for (const name of path === "/" ? [] : path.slice(1).split("/")) {
      let child = folder.children?.get(name);
      if (!child && !make) return undefined;
      if (!child) {
        child = { parent: folder, name, watch: undefined, children: undefined };
        (folder.children ??= new Map()).set(name, child);
      }
      folder = child;
    }
    return folder;
  }
}
