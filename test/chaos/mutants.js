// Faults to plant in the workers, so that the oracle can be seen to fail: one in the commit, and one for each part.

/**
 * In `file` of the built app, the expression `right` becomes `wrong`. The oracle must then make a complaint that matches
 * `complaint`, in a round that has only the part of the same name.
 */
export const MUTANTS = {
  commit: {
    fault: 'the commit has no condition',
    file: 'ledger/unit-run.js',
    right: /(?<=if \()!mayCommit\((head, attempt|this\.#record\.head, this\.attempt)\)/g,
    wrong: 'false',
    complaint: /^Duplicates in the (archive|SIEM)/,
  },
  scan: {
    fault: 'a scan does not look for zeros',
    file: 'checks/zero-run.js',
    right: /(?<=const found = )finding\(\)/g,
    wrong: 'undefined',
    complaint: /^Wrong or missing rows/,
  },
  siems: {
    fault: 'a document that Elasticsearch was too busy for counts as delivered',
    file: 'sinks/elasticsearch/items.js',
    right: /status === 201/g,
    wrong: 'status === 201 || status === 429',
    complaint: /^Lost from elastic/,
  },
  troubled: {
    fault: 'what waits for a sink is forgotten',
    file: 'ledger/settling.js',
    right: /(?<=withinRoom\()aimed/g,
    wrong: '[]',
    complaint: /^Lost from the (vault|folder|recoded sink)/,
  },
  archive: {
    fault: 'an index leaves its values out',
    file: 'sinks/object/index-builder.js',
    right: /field < fields\.length/g,
    wrong: 'false',
    complaint: /^Lost from a search of hours/,
  },
  packed: {
    fault: 'an entry is read again from its start after a commit',
    file: 'formats/archives/reader.js',
    right: /(?<=return )cursor\.within(?= &&)/g,
    wrong: 'undefined',
    complaint: /^Duplicates in the (archive|SIEM)/,
  },
  renames: {
    fault: 'a renamed log is taken for a new one',
    file: 'pipeline/opening.js',
    right: /await renames\.inheritance\([^)]*\)/g,
    wrong: 'undefined',
    complaint: /^Duplicates in the rotated logs/,
  },
  search: {
    fault: 'a search reads an object again from its start after a commit',
    file: 'search/object-search.js',
    right: /from\?\.cursor/g,
    wrong: 'undefined',
    complaint: /^Duplicates in the matches/,
  },
  reprocess: {
    fault: 'a reprocessing gives records new ids',
    file: 'search/target.js',
    right: /(?<=objectIdOf\()scope/g,
    wrong: 'store.identity',
    complaint: /^Duplicates in the sink that drops repeated ids/,
  },
  s3: {
    fault: 'an upload is never completed',
    file: 'stores/s3/uploads.js',
    right: /await this\.#complete\([^)]*\)/g,
    wrong: 'true',
    complaint: /^Lost from S3/,
  },
};

/** A module's source, with each fault that the named mutants have in it behind a test of which mutant is running. */
export function mutated(source, url, names) {
  for (const name of names) {
    const { file, right, wrong } = MUTANTS[name];
    if (!url.endsWith(`/dist/shared/${file}`)) continue;
    if (!source.match(right)) throw new Error(`The mutant ${name} does not find ${right} in ${file}. Update it.`);
    source = source.replace(right, (found) => `(globalThis.chaosMutant === '${name}' ? ${wrong} : ${found})`);
  }
  return source;
}
