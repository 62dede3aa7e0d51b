// Runs a program that the build has joined into CommonJS files. Compiling them is a third of the time that a command
// takes to start, so V8's compiled code is kept beside them, where that folder can be written.
import { accessSync, constants, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cachedDataVersionTag, setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { crc32 } from 'node:zlib';

type ModuleBody = (exports: object, require: unknown, module: object, filename: string, folder: string) => void;

const CHECKSUM_BYTES = 4;

/** A file's name holds a digest of its text, and V8's tag stands for its version, flags and processor. */
const keptPathOf = (filename: string): string => `${filename}.${cachedDataVersionTag().toString(36)}.compiled`;

/** V8 would run damaged code, so it carries a checksum. */
function readKept(path: string): Buffer | undefined {
  try {
    const bytes = readFileSync(path);
    const code = bytes.subarray(CHECKSUM_BYTES);
    return crc32(code) === bytes.readUInt32LE() ? code : undefined;
  } catch {
    return undefined;
  }
}

function keep(path: string, code: Buffer): void {
  const checksum = Buffer.alloc(CHECKSUM_BYTES);
  checksum.writeUInt32LE(crc32(code));
  const unfinished = `${path}.${process.pid}.compiled`;
  try {
    writeFileSync(unfinished, Buffer.concat([checksum, code]));
    renameSync(unfinished, path);
  } catch {
    // It only saves time, and the disk may be full.
    rmSync(unfinished, { force: true });
  }
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

function compile(filename: string, keepsCode: boolean): Script {
  const source = `(function (exports, require, module, __filename, __dirname) {${readFileSync(filename, 'utf8')}\n})`;
  if (!keepsCode) return new Script(source, { filename });
  const path = keptPathOf(filename);
  const cachedData = readKept(path);
  if (cachedData || !isWritable(dirname(filename))) return new Script(source, { filename, cachedData });
  // V8 usually compiles a function when it is first called, which would leave most of them out.
  setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename });
  setFlagsFromString('--lazy');
  keep(path, script.createCachedData());
  return script;
}

/** `entry` is the program's first file. It requires its other files as `./main-*`, and packages as usual. */
export function runProgram(entry: URL, keepsCode: boolean): void {
  const folder = dirname(fileURLToPath(entry));
  const requirePackage = createRequire(entry);
  const modules = new Map<string, { exports: object }>();

  function load(filename: string): object {
    const known = modules.get(filename);
    if (known) return known.exports;
    const module = { exports: {} };
    const body = compile(filename, keepsCode).runInThisContext() as ModuleBody;
    modules.set(filename, module);
    try {
      body.call(module.exports, module.exports, require, module, filename, folder);
    } catch (error) {
      modules.delete(filename);
      throw error;
    }
    return module.exports;
  }

  const require = (name: string): unknown =>
    name.startsWith('./main-') ? load(join(folder, name)) : requirePackage(name);
  load(fileURLToPath(entry));
}
