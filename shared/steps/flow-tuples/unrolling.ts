// Finds the tuples of a flow log's record, which lie in groups within flows, and what they share.
import { ABSENT, skipSpace, stringAt, valueEnd, type Span } from '../../formats/json/walk.js';
import { fieldPath, type FieldPath, type SieveRecord } from '../../formats/record.js';
import { StepError, type RecordStep } from '../step.js';
import { TUPLE_MEMBERS, TupleWriter, type FlowKind } from './tuple.js';

interface Level {
  /** The key of the list that leads on towards the tuples. */
  list: string;
  /** A key whose value the tuples get, and the name that it has in them. */
  shared: [key: string, name: string];
}

interface Layout {
  flows: FieldPath;
  /** For each name, the paths to try. */
  shared: [name: string, ...paths: FieldPath[]][];
  flow: Level;
  group: Level;
}

const pathOf = (dotted: string): FieldPath => fieldPath(dotted.split('.'));

const LAYOUTS: Record<FlowKind, Layout> = {
  nsg: {
    flows: pathOf('properties.flows'),
    shared: [['resource_id', pathOf('resourceId')]],
    flow: { list: 'flows', shared: ['rule', 'rule'] },
    group: { list: 'flowTuples', shared: ['mac', 'mac'] },
  },
  vnet: {
    flows: pathOf('flowRecords.flows'),
    shared: [
      ['mac', pathOf('macAddress')],
      ['resource_id', pathOf('targetResourceID'), pathOf('flowLogResourceID')],
    ],
    flow: { list: 'flowGroups', shared: ['aclID', 'acl_id'] },
    group: { list: 'flowTuples', shared: ['rule', 'rule'] },
  },
};

const memberJson = (name: string, bytes: Buffer, { start, end }: Span): string =>
  `,"${name}":${bytes.toString('utf8', start, end)}`;

function sharedJson(record: SieveRecord, layout: Layout): string {
  let json = '';
  for (const [name, ...paths] of layout.shared) {
    const start = paths.map((path) => record.locate(path)).find((at) => at !== ABSENT);
    if (start !== undefined) json += memberJson(name, record.bytes, { start, end: valueEnd(record.bytes, start) });
  }
  return json;
}

/** A list of tuples, and the JSON of what they get from the group and the flow around them. */
interface Group {
  tuples: Span;
  shared: string;
}

/** From the end of a value, over a comma or colon, to what follows. */
function next(bytes: Buffer, end: number): number {
  const at = skipSpace(bytes, end);
  return bytes[at] === 0x2c || bytes[at] === 0x3a ? skipSpace(bytes, at + 1) : at;
}

/**
 * Adds the groups within the list at `at`, and gives where it ends. The tuples are nearly all of its bytes, so it passes
 * over them once, and not once for each level.
 */
function gatherGroups(bytes: Buffer, at: number, levels: Level[], groups: Group[]): number {
  if (levels.length === 0) {
    const end = valueEnd(bytes, at);
    groups.push({ tuples: { start: at, end }, shared: '' });
    return end;
  }
  const [
    {
      list,
      shared: [key, name],
    },
    ...inner
  ] = levels;
  for (at = skipSpace(bytes, at + 1); bytes[at] !== 0x5d; at = next(bytes, at + 1)) {
    const first = groups.length;
    let [json, listed] = ['', false];
    for (at = bytes[at] === 0x7b ? skipSpace(bytes, at + 1) : ABSENT; bytes[at] === 0x22;) {
      const member = stringAt(bytes, at);
      const start = next(bytes, valueEnd(bytes, at));
      const leadsOn = member === list && bytes[start] === 0x5b;
      const end = leadsOn ? gatherGroups(bytes, start, inner, groups) : valueEnd(bytes, start);
      if (member === key) json = memberJson(name, bytes, { start, end });
      listed ||= leadsOn;
      at = next(bytes, end);
    }
    if (!listed) throw new StepError(`a flow has no list "${list}"`);
    for (const group of groups.slice(first)) group.shared += json;
  }
  return at + 1;
}

export function compileUnrolling(kind: FlowKind): RecordStep {
  const layout = LAYOUTS[kind];
  const writer = new TupleWriter(kind);
  return {
    apply(record, out) {
      const { bytes } = record;
      const flows = record.locate(layout.flows);
      if (flows === ABSENT || bytes[flows] !== 0x5b) return out.pass(record);
      const ofRecord = sharedJson(record, layout);
      const groups: Group[] = [];
      gatherGroups(bytes, flows, [layout.flow, layout.group], groups);
      let part = 0;
      for (const { tuples, shared } of groups) {
        const ending = Buffer.from(`${shared}${ofRecord}}`);
        for (let at = skipSpace(bytes, tuples.start + 1); bytes[at] !== 0x5d;) {
          const start = out.writer.end;
          at = next(bytes, writer.write(bytes, at, tuples.end - at, ending, out.writer));
          out.add(record, start, part++).setMembers(TUPLE_MEMBERS, writer.starts);
        }
      }
    },
  };
}
