// Writes tar archives, in GNU's format.

export function tarEntry(name, content, type = '0') {
  const bytes = Buffer.from(content);
  const header = Buffer.alloc(512);
  header.write(name.slice(0, 100));
  header.write(`${bytes.length.toString(8).padStart(11, '0')} ${'0'.repeat(11)} ${' '.repeat(8)}${type}`, 124);
  header.write('ustar\x0000', 257);
  header.write(
    `${header
      .reduce((sum, byte) => sum + byte)
      .toString(8)
      .padStart(6, '0')}\0`,
    148,
  );
  const entry = Buffer.concat([header, bytes, Buffer.alloc(-bytes.length & 511)]);
  return name.length > 100 ? Buffer.concat([tarEntry('././@LongLink', `${name}\0`, 'L'), entry]) : entry;
}

/** `files` maps each name to its content. */
export const tar = (files) =>
  Buffer.concat([...Object.entries(files).map((file) => tarEntry(...file)), Buffer.alloc(1024)]);
