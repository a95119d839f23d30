import { closeSync, openSync } from "node:fs";

/** Maps a file for writing, and keeps no descriptor of it. */
export function mapFile(path: string, size: number): Uint8Array & Disposable {
  const libc = Deno.dlopen("libc.so.6", {
    mmap: { parameters: ["pointer", "usize", "i32", "i32", "i32", "i64"], result: "pointer" },
    munmap: { parameters: ["pointer", "usize"], result: "i32" },
  });
  const [readWrite, shared] = [3, 1];
  const fd = openSync(path, "r+");
  const address = libc.symbols.mmap(null, BigInt(size), readWrite, shared, fd, 0n)!;
  closeSync(fd);
  return Object.assign(new Uint8Array(Deno.UnsafePointerView.getArrayBuffer(address, size)), {
    [Symbol.dispose]() {
      libc.symbols.munmap(address, BigInt(size));
      libc.close();
    },
  });
}
