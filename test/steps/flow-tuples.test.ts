// The step against a plain reading of Azure's description of a tuple.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createFlow } from '../../shared/flow/flow.js';
import { OwnedRecord } from '../../shared/formats/kept-record.js';
import { fieldPath } from '../../shared/formats/record.js';
import { runs } from '../support/fuzz.js';
import { mutated } from '../formats/arbitraries.js';

const one = fc.constantFrom;
const COUNTS = ['packets_sent', 'bytes_sent', 'packets_received', 'bytes_received'];
const PROTOCOLS = { T: 'tcp', U: 'udp', 1: 'icmp', 2: 'igmp', 6: 'tcp', 17: 'udp', 47: 'gre', 50: 'esp', 51: 'ah' };
const STATES = { B: 'begin', C: 'continuing', E: 'end' };

function refuse() {
  throw new Error('malformed');
}

function expectedOf(kind, tuple) {
  if (JSON.stringify(tuple).includes('\\')) refuse();
  const [time, from, to, fromPort, toPort, protocol = '', direction, first, second, ...counts] = tuple.split(',');
  const number = (cell) => (!cell ? undefined : /^\d{1,15}$/.test(cell) ? Number(cell) : refuse());
  const word = (words, cell) => (Object.hasOwn(words, cell) ? words[cell] : refuse());
  const protocolKey = /^[TU]$/.test(protocol) ? protocol : (number(protocol) ?? refuse());
  const action = kind === 'nsg' ? { A: 'allow', D: 'deny' } : { B: 'allow', C: 'allow', E: 'allow', D: 'deny' };
  return {
    time: /^\d{1,13}$/.test(time) ? new Date(time.length < 12 ? time * 1000 : +time).toISOString() : refuse(),
    src_ip: from || undefined,
    dst_ip: to || undefined,
    src_port: number(fromPort),
    dst_port: number(toPort),
    protocol: { ...PROTOCOLS, 58: 'icmpv6', 132: 'sctp' }[protocolKey] ?? protocol,
    direction: word({ I: 'inbound', O: 'outbound' }, direction),
    action: word(action, first),
    state: kind === 'vnet' ? word({ ...STATES, D: 'deny' }, first) : second ? word(STATES, second) : undefined,
    encryption: (kind === 'vnet' && second) || undefined,
    ...Object.fromEntries(COUNTS.map((name, index) => [name, number(counts[index])])),
    rule: 'r',
  };
}

const count = one('', '0', '007', '443', '999999999999999');
const address = one('10.0.0.4', '2001:db8::6', '');
const tupleOf = (first, second) =>
  fc
    .tuple(
      fc.oneof(fc.nat(), fc.integer({ min: 1e12, max: 1e12 + 200_000 })),
      ...[address, address, count, count, one('T', 'U', 6, 17, 58, 253), one('I', 'O'), first, second],
      ...[count, count, count, count, one('later'), one(8, 9, 13, 13, 13, 14)],
    )
    .map((cells) => cells.slice(0, cells.at(-1)).join());

test.each([
  [
    'nsg',
    tupleOf(one(...'AD'), one(...'BCE', '')),
    (flowTuples) => ({ properties: { flows: [{ flows: [{ flowTuples }], rule: 'r' }] } }),
  ],
  [
    'vnet',
    tupleOf(one(...'BCED'), one('X', 'NX', '')),
    (flowTuples) => ({ flowRecords: { flows: [{ flowGroups: [{ rule: 'r', flowTuples }] }] } }),
  ],
])('%s tuples, sound or mangled, give their fields or one dead letter', async (kind, tuple, recordOf) => {
  const flow = createFlow({ presetSteps: [{ flow_tuples: kind }], routes: [{ name: 'all', to: ['out'] }] });
  const tuples = fc.array(fc.oneof(tuple, tuple, mutated(tuple)), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(tuples, async (given) => {
    let expected;
    try {
      expected = given.map((each) => expectedOf(kind, each));
    } catch {
      expected = [expect.stringContaining('not as Azure writes them')];
    }
    const record = new OwnedRecord(Buffer.from(JSON.stringify(recordOf(given))), { resource: new Map() });
    const found = [];
    await flow.run(
      { count: 1, at: () => record },
      {
        routed() {},
        deadLetter: (node, failed, index, reason) => found.push(reason),
        deliver(sink, made) {
          found.push(JSON.parse(String(made)));
          const paths = Object.keys(expected[0]).flatMap((name) => [fieldPath([name]), fieldPath([name, 'within'])]);
          const copy = made.retain();
          expect(paths.map((path) => made.field(path))).toEqual(paths.map((path) => copy.field(path)));
        },
      },
    );
    expect(found).toEqual(expected);
  });
  await fc.assert(property, runs(150));
});
