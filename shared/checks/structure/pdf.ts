import { ZeroPageSearch } from '../zeros.js';
import { skipDeflated } from './inflate.js';
import { broken, cutShort, Foreign, refuseZeroPage, type Coverage, type Input } from './input.js';
import { followJpeg, JPEG_SIGNATURE } from './jpeg.js';

export const PDF_SIGNATURE = Buffer.from('%PDF-');
/** Readers look this far for the header, and forgive a cross-reference offset that is about this far out. */
const SLACK = 1024;
const TAIL = 2 ** 16;
/** A stream whose dictionary is longer than this is passed over. */
const DICTIONARY = 4096;
const ENCRYPT = /\/Encrypt\s*(\d|<<)/;

interface Frame {
  /** Where the last end marker lies. Whatever follows it is padding. */
  end: number;
  encrypted: boolean;
}

/** Checks the frame that a reader needs to open the file: header, end marker and the pointer to the cross-reference. */
async function checkFrame(input: Input): Promise<Frame> {
  const head = (await input.look(2 * SLACK)).toString('latin1', 0, 2 * SLACK);
  const base = head.indexOf('%PDF-');
  if (base < 0 || base > SLACK) {
    throw '%PDF-'.startsWith(head) ? cutShort(input.size, 'a PDF header') : new Foreign();
  }
  const declared = Number(/\/Linearized\s[^>]*?\/L\s+(\d{1,15})/.exec(head)?.[1] ?? 0);
  // Some writers count a last line break that they do not write.
  if (declared > input.size + 2) throw cutShort(input.size, `the ${declared} bytes that its first object declares`);

  const tailStart = Math.max(0, input.size - TAIL);
  const tail = (await input.fetch(tailStart, TAIL)).toString('latin1');
  const end = tail.lastIndexOf('%%EOF');
  // An object after the last marker belongs to an update whose own marker is gone.
  if (end < 0 || /\d \d{1,5} obj\b/.test(tail.slice(end))) throw cutShort(input.size, 'the end marker %%EOF');

  const pointer = [...tail.slice(Math.max(0, end - SLACK), end).matchAll(/startxref\s+(\d{1,15})/g)].at(-1);
  const frame = { end: tailStart + end, encrypted: ENCRYPT.test(head) || ENCRYPT.test(tail) };
  if (!pointer) return frame;
  const offset = Number(pointer[1]);
  if (offset >= input.size) {
    throw broken(tailStart + end, 'a cross-reference within the file', `a pointer to offset ${offset}`);
  }
  const around = (await input.fetch(Math.max(0, offset - SLACK), base + 2 * SLACK + DICTIONARY)).toString('latin1');
  if (!/(?<!start)xref|\d\s+obj/.test(around.slice(0, base + 2 * SLACK)))
    throw broken(offset, 'a cross-reference', 'other bytes');
  return { ...frame, encrypted: frame.encrypted || ENCRYPT.test(around) };
}

/**
 * Moves past the next `word` before `end`, and gives the text that led up to it. With `expected`, which says what
 * belongs there, a zeroed page on the way is a flaw.
 */
async function passTo(input: Input, word: string, end: number, expected?: string): Promise<string | undefined> {
  const zeros = new ZeroPageSearch();
  let before = '';
  while (input.offset + word.length <= end) {
    const bytes = (await input.look(word.length)).subarray(0, end - input.offset);
    const at = bytes.indexOf(word, 0, 'latin1');
    const passed = bytes.subarray(0, at < 0 ? bytes.length - word.length + 1 : at);
    before = (before + passed.subarray(-DICTIONARY).toString('latin1')).slice(-DICTIONARY);
    if (expected) zeros.see(passed, input.offset);
    if (expected) refuseZeroPage(zeros, expected);
    input.advance(passed.length + (at < 0 ? 0 : word.length));
    if (at >= 0) return before;
  }
  return undefined;
}

/** Checks the stream whose dictionary and keyword have just been passed, by the first of its filters. */
async function checkStream(input: Input, dictionary: string, { end, encrypted }: Frame): Promise<void> {
  const opening = (await input.look(32)).toString('latin1', 0, 32);
  const lineBreak = /^ *(\r\n|\n|\r)/.exec(opening)?.[0];
  if (lineBreak === undefined) return;
  input.advance(lineBreak.length);
  const unreadable = encrypted || /^\s*endstream/.test(opening);
  const filter = unreadable ? '' : (/\/Filter\s*\[?\s*\/(\w+)/.exec(dictionary)?.[1] ?? '');
  const length = Number(/\/Length\s+(\d{1,15})\s*[/>]/.exec(dictionary)?.[1] ?? 0);
  if (filter === 'FlateDecode') {
    await skipDeflated(input, 'a stream', { wrapped: true, likely: length });
  } else if (filter === 'DCTDecode' && (await input.look(2)).subarray(0, 2).equals(JPEG_SIGNATURE)) {
    await followJpeg(input);
  } else if (!filter.startsWith('ASCII') && input.offset + length <= end) {
    await input.skip(length, 'a stream');
  }
  await passTo(input, 'endstream', end, filter.startsWith('ASCII') ? 'a stream in ASCII' : undefined);
}

/** Checks the frame, inflates each Flate stream against its Adler-32, and decodes each JPEG image. */
export async function checkPdf(input: Input): Promise<Coverage> {
  const frame = { ...((input.resumed as Frame | undefined) ?? (await checkFrame(input))) };
  for (let text; (text = await passTo(input, 'stream', frame.end, 'objects')) !== undefined;) {
    // The first trailer of a linearized file comes before its first stream.
    frame.encrypted ||= ENCRYPT.test(text);
    const start = [...text.matchAll(/\d\sobj\b/g)].at(-1)?.index ?? -1;
    if (text.trimEnd().endsWith('>>')) await checkStream(input, start < 0 ? '' : text.slice(start), frame);
    input.mark({ ...frame });
  }
  return { gap: frame.encrypted ? 'is encrypted' : 'has checksums only within its compressed streams' };
}
