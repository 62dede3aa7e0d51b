// The small parsers, fed edits of what they usually read. Each must give a sound value or decline, and never throw.
import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BlobsieveError } from '../../shared/base/errors.js';
import { readAddress, readNetwork } from '../../shared/base/ip/address.js';
import { parseCronOrNcrontab } from '../../shared/base/schedule.js';
import { timeFormatProblem, TimeReader } from '../../shared/base/time/reader.js';
import { parseTimeOrAge, timeSetting } from '../../shared/base/time/settings.js';
import { fateOf } from '../../shared/sinks/elasticsearch/items.js';
import { filterKeyOf, KeySet } from '../../shared/sinks/object/filter.js';
import { encodeIndex, StoredIndex } from '../../shared/sinks/object/index-file.js';
import { pageOfListing } from '../../shared/stores/s3/objects.js';
import { s3RefusalOf } from '../../shared/stores/s3/refusals.js';
import { editedBytes, editedText, edits } from '../support/edits.js';
import { runs } from '../support/fuzz.js';

const NOW = Date.UTC(2026, 5, 15);
const variantsOf = (texts, pieces) =>
  fc
    .tuple(fc.constantFrom(...texts), edits(pieces), fc.nat(3))
    .map(([text, all, n]) => editedText(text, all.slice(0, n)));

test('an IP address is read as Node reads it', () => {
  const texts = fc.oneof(
    variantsOf(
      ['10.0.0.1', '::', '2001:db8::1', '1:2:3:4:5:6:7:8', '::ffff:1.2.3.4', '1::6:7.8.9.10'],
      [...':.01fF', '::', '256'],
    ),
    fc.ipV6(),
  );
  const spelled = (words, width) =>
    width === 1
      ? [24, 16, 8, 0].map((shift) => (words[0] >>> shift) & 255).join('.')
      : [...words.subarray(0, 4)].flatMap((word) => [word >>> 16, word & 0xffff].map((n) => n.toString(16))).join(':');
  const canonical = (text) =>
    isIPv4(text) ? text : new SocketAddress({ address: text, family: 'ipv6' }).address.replace(/^::ffff:(?=.*\.)/, '');
  const agrees = (text) => {
    // The digits around the text show a read beyond its ends.
    const [bytes, words] = [Buffer.from(`1${text}1`), new Uint32Array(5)];
    const length = readNetwork(bytes, 1, bytes.length - 1, words);
    expect(length).toBeLessThanOrEqual(32 * words[4]);
    const width = readAddress(bytes, 1, bytes.length - 1, words);
    // Ports, zones and padded octets are forms of logs, which Node does not share.
    if (/[%[]|^[\d.]+:\d+$|\.0\d|(^|:)0\d+\./.test(text)) return;
    expect(width > 0).toBe(isIPv4(text) || isIPv6(text));
    if (width > 0) expect([canonical(spelled(words, width)), length]).toEqual([canonical(text), 32 * width]);
  };
  fc.assert(fc.property(texts, agrees), runs(500));
});

test('a time is one that can be written, or is declined, under any format and zone', () => {
  const texts = variantsOf(
    [
      ...['2026-01-02T03:04:05.678Z', '2026/03/29 02:30:00 PM +05:30', '20260102T030405Z', '3/4/2026 5:06'],
      ...['Fri, 02 Jan 2026 03:04:05 GMT', '<11>Feb 29 23:59:60 host', 'a - - [10/Oct/2000:13:55:36 -0700]'],
      ...['1767323045.678', '9999-12-31 24:00:00', '0000-01-01 00:00:00 CET'],
    ],
    [...'0199 :-+./TZ,', '0000', '9999', '60', '24', 'UTC', 'PM', 'e9'],
  );
  const formats = fc.oneof(
    fc.constantFrom('auto', 'month_first', 'day_first', 'epoch_s', 'epoch_ms', 'epoch_ns'),
    variantsOf(
      ['%Y-%m-%dT%H:%M:%S.%fZ', '%Y/%m/%d %I:%M:%S %p %z', '%a, %d %b %Y %T %Z', '%s'],
      [...'% .(\\', '%j', '%y', '%e'],
    ),
  );
  const sound = (text, format, zone) => {
    const times = [parseTimeOrAge(text, NOW)];
    timeSetting.safeParse(text);
    if (timeFormatProblem(format) === undefined) {
      const reader = new TimeReader(format, zone);
      times.push(reader.read(text, NOW)?.ms, reader.read(Number(text), NOW)?.ms, reader.readLine(text, NOW)?.ms);
    }
    for (const ms of times) if (ms !== undefined) expect(new Date(ms).toISOString()).toMatch(/^\d{4}-/);
  };
  fc.assert(fc.property(texts, formats, fc.constantFrom(undefined, 'Europe/Oslo', '-11:00'), sound), runs(300));
});

test('a schedule gives later and later times, or is refused with a reason', () => {
  const texts = variantsOf(['0 2 * * 0', '*/5 0-30/7 1,2 * jan-mar mon', '0 0 29 2 *'], [...' */-,0179', '31', 'sun']);
  const sound = (text) => {
    let next;
    try {
      next = parseCronOrNcrontab(text);
    } catch (error) {
      return void expect(error).toBeInstanceOf(BlobsieveError);
    }
    expect(next(NOW)).toBeGreaterThan(NOW);
    expect(next(next(NOW) - 1)).toBe(next(NOW));
  };
  fc.assert(fc.property(texts, sound), runs(100));
});

test('a damaged index is declined, or still holds each of its keys', async () => {
  const values = Array.from({ length: 600 }, (_, n) => `value ${n}`);
  const keys = new KeySet();
  for (const value of values) keys.add(Buffer.from(value));
  const { bits, ...shape } = keys.toFilter();
  const header = {
    ...{ file: { name: 'a.jsonl', size: 9, crc32: 1 }, reading: '', records: 600 },
    ...{ times: { by: '', span: [1, 2], undated: 0 }, filters: ['a', 'b'].map((field) => ({ field, ...shape })) },
  };
  const index = encodeIndex(header, [bits, bits]);
  const sound = async (list, resealed) => {
    const bytes = editedBytes(index, list);
    // Another program may write a header that is wrong and has the right checksum.
    const end = bytes.length < 8 ? Infinity : 8 + bytes.readUInt16LE(6);
    if (resealed && end + 4 <= bytes.length) bytes.writeUInt32LE(crc32(bytes.subarray(0, end)), end);
    const stored = await StoredIndex.open(async (offset, length) => bytes.subarray(offset, offset + length), 640);
    if (!stored) return;
    const { file, times } = stored.header;
    expect([typeof file.name, typeof times.undated]).toEqual(['string', 'number']);
    if (!resealed) expect(stored.header).toEqual(header);
    for (const value of values.slice(0, 20)) expect(await stored.mayHold('b', filterKeyOf(value))).toBe(true);
  };
  await fc.assert(fc.asyncProperty(edits([...'0-9{}[]",\0\xff', 'null', '1e99']), fc.boolean(), sound), runs(200));
});

const XML_PIECES = [...'<>/&;%+-.', '&#x110000;', '&#99999999999;', '&amp;', '<Key>', '</Contents>', '<Size>', '1e999'];

test("S3's listing gives whole objects, or counts as a broken reply", () => {
  const entry = (key) =>
    `<Contents><Key>${key}</Key><LastModified>2026-01-02T03:04:05.000Z</LastModified>` +
    '<ETag>&quot;abc&quot;</ETag><Size>12</Size></Contents>';
  const listing = (...entries) =>
    `<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>false</IsTruncated>${entries.join('')}</ListBucketResult>`;
  const sound = (entries) => {
    let page;
    try {
      page = pageOfListing(listing(entry('first'), entries, entry('last')), {});
    } catch (error) {
      // The store takes any error here for a reply that was cut, and tries again.
      return void expect(error).not.toBeInstanceOf(TypeError);
    }
    expect([page.objects[0].name, page.objects.at(-1).name]).toEqual(['first', 'last']);
    for (const { name, size } of page.objects) expect([name !== '', Number.isSafeInteger(size)]).toEqual([true, true]);
  };
  fc.assert(fc.property(variantsOf([entry('a%2Fb+c&#233;')], XML_PIECES), sound), runs(300));
});

test("S3's refusal gives a message of one line, whatever its body", () => {
  const body =
    '<Error><Code>NoSuchKey</Code><Message>server side encryption</Message><Region>eu-west-1</Region></Error>';
  const sound = (text, statusCode) => {
    const { message } = s3RefusalOf({ statusCode, headers: {} }, text, { subject: 'a', region: 'r', remedy: '' });
    expect(message).toMatch(/^a: \d{3}[ -~]+$/);
  };
  fc.assert(fc.property(variantsOf([body], XML_PIECES), fc.constantFrom(301, 400, 403, 404, 503), sound), runs(300));
});

test('whatever Elasticsearch says of a document, it gets a fate, and only a success delivers it', () => {
  const value = fc.jsonValue({ maxDepth: 1 });
  const type = fc.oneof(value, fc.constantFrom('constructor', '__proto__', 'security_exception', 'mapper_exception'));
  const status = fc.oneof(value, fc.constantFrom(200, 201, 400, 404, 409, 429, 500));
  const create = fc.record({ status, error: fc.oneof(value, fc.record({ type, reason: value, caused_by: value })) });
  const sound = (item) => {
    const { fate, meaning = '' } = fateOf({ create: item });
    expect([fate === 'delivered', typeof meaning]).toEqual([[200, 201].includes(item.status), 'string']);
  };
  fc.assert(fc.property(create, sound), runs(300));
});
