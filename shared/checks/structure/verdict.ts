// Chooses the format that an object is held to, and puts what its check found into words.
import type { ObjectInfo } from '../../stores/store.js';
import type { CheckVerdict } from '../check.js';
import { extensionOf, formatOf, FORMATS, GZIP, FORMAT_SIGNATURE_LENGTH, TEXT, type Format } from './formats.js';
import { Flaw, Foreign, hex, Unfollowable, ZeroedPage, type Input } from './input.js';

/** The first piece of a file that was split, or a download under way, has its signature and not its end. */
const PIECE = /\.(\d{2,}|z\d\d|a{2,}|part\d*|partial|filepart|crdownload|download|tmp)$/i;

const formatShownBy = (head: Buffer): Format | undefined => {
  const text = head.toString('latin1');
  return FORMATS.find(({ certain }) => certain?.test(text));
};

const areSisters = (a: Format, b: Format): boolean => a !== b && a.family !== undefined && a.family === b.family;

/** An extension is a claim that the bytes must bear out. Where it claims nothing that is checked, the signature decides. */
function choose(name: string, named: Format | undefined, head: Buffer): Format | undefined {
  const shown = formatShownBy(head);
  if (named && shown && areSisters(named, shown)) return shown;
  if (named?.check && named !== TEXT) return named;
  return shown && !PIECE.test(name) ? shown : named;
}

function contradiction(format: Format, head: Buffer): Flaw {
  const other = formatShownBy(head);
  const expected = format.signature ? `the signature ${hex(format.signature)}` : `the start of ${format.name}`;
  const actual = other ? `the signature of ${other.name}` : hex(head.subarray(0, 4));
  return new Flaw('contradicts its extension', 0, expected, actual);
}

export async function checkStructure(object: ObjectInfo, input: Input): Promise<CheckVerdict> {
  const { name, encoding = '' } = object;
  // A Content-Encoding says that the stored bytes are not yet the file.
  if (/\b(br|deflate|compress)\b/i.test(encoding)) return { damage: [] };
  const head = Buffer.from(
    input.resumed === undefined ? (await input.look(FORMAT_SIGNATURE_LENGTH)).subarray(0, FORMAT_SIGNATURE_LENGTH) : [],
  );
  const named = formatOf(name);
  const outer = FORMATS.find((format) => encoding.toLowerCase().includes(format.name));
  const wrapped = outer !== undefined && outer.name === (input.format ?? formatShownBy(head)?.name);
  const format = wrapped ? outer : (FORMATS.find((each) => each.name === input.format) ?? choose(name, named, head));
  if (!format) return { damage: [] };
  input.format = format.name;

  const misnamed = named && !wrapped && areSisters(named, format);
  const note = misnamed ? `Its name ends in .${extensionOf(name)}, but its format is ${format.name}.` : undefined;
  const inner = wrapped && format === GZIP && named?.checkGzipped ? named : undefined;
  const subject = `The ${(inner ?? format).name} file`;
  try {
    const coverage = await (inner?.checkGzipped ?? format.check)?.(input, object);
    if (typeof coverage === 'string')
      return { damage: [], verifiedBy: `${format.name.toLowerCase()}_${coverage}`, note };
    return { damage: [], gap: coverage && `${subject} ${coverage.gap}.`, note };
  } catch (error) {
    if (error instanceof Unfollowable) return { damage: [], gap: `${subject} ${error.message}.`, note };
    const flaw = error instanceof Foreign ? contradiction(format, head) : error;
    if (!(flaw instanceof Flaw)) throw flaw;
    const { offset, expected, actual } = flaw.evidence;
    const detail = `${subject} ${flaw.message}: expected ${expected} at offset ${offset}, found ${actual}.`;
    return { damage: [{ detail, ...flaw.evidence, ...(flaw instanceof ZeroedPage && { zeros: true }) }], note };
  }
}
