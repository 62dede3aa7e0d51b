// What the reply to one document of a bulk request means. Statuses mislead: a closed index is a 400, like a bad value.
import { codeIn, membersIn } from '../http/replies.js';

export type ItemFate =
  | { fate: 'delivered' }
  | { fate: 'again'; type: string }
  /** `meaning` starts with a lower-case letter, and ends with the remedy. */
  | { fate: 'blocked'; type: string; meaning: string }
  /** `detail` is the server's words, which may quote the document. */
  | { fate: 'refused'; type: string; meaning: string; detail?: string };

export const LACKS_PRIVILEGE =
  'the credentials lack a privilege on the index. Grant create_doc, and auto_configure if the index is to be created.';

/** Errors that are about the index, so that every document for it would get them. */
const ABOUT_THE_INDEX: Partial<Record<string, string>> = {
  security_exception: LACKS_PRIVILEGE,
  index_closed_exception: 'the index is closed. Open it, or correct "index".',
  index_not_found_exception: 'the index does not exist and may not be created. Create it, or correct "index".',
  invalid_index_name_exception: 'that is no name for an index. Correct "index".',
  cluster_block_exception: 'the index or the cluster is blocked for writes. Lift the block.',
  validation_exception: 'the index could not be created, as when the cluster has too many shards. See its log.',
};

/** `illegal_argument_exception` is used for documents and for settings, and only its text tells them apart. */
const ABOUT_THE_SETTINGS =
  /^(no write index is defined|pipeline with id \[.*\] does not exist|Validation Failed|explicit index in bulk)/;

/** An ingest pipeline fails the same way each time, though with a 500. */
const ABOUT_THE_DOCUMENT =
  /^(fail_processor|script|mapper|mapper_parsing|document_parsing|illegal_argument)_exception$/;

export function fateOf(item: unknown): ItemFate {
  const { status, error, failure_store: failureStore } = membersIn(membersIn(item).create);
  const { type: named, reason, caused_by: cause } = membersIn(error);
  const type = codeIn(named);
  if (status === 200 || status === 201) {
    if (failureStore !== 'used') return { fate: 'delivered' };
    return {
      fate: 'refused',
      type,
      meaning: "it put this record in the data stream's failure store, not in the index",
    };
  }
  // The id is the record's, so an earlier try has stored it.
  if (status === 409 && type === 'version_conflict_engine_exception') return { fate: 'delivered' };
  // A full disk is a 429 with the type of a block, and passes when there is room again.
  if (typeof status !== 'number' || status === 429 || status === 409) return { fate: 'again', type };
  const meaning = Object.hasOwn(ABOUT_THE_INDEX, type) ? ABOUT_THE_INDEX[type] : undefined;
  if (status >= 500 && !ABOUT_THE_DOCUMENT.test(type)) return { fate: 'again', type };
  if (meaning) return { fate: 'blocked', type, meaning };
  const words = [reason, membersIn(cause).reason].filter((each) => typeof each === 'string');
  if ([401, 403, 404].includes(status) || ABOUT_THE_SETTINGS.test(words[0] ?? '')) {
    return {
      fate: 'blocked',
      type,
      meaning: 'it takes no documents there. Check "index", its alias and its ingest pipeline.',
    };
  }
  return { fate: 'refused', type, meaning: 'it rejected this record', detail: words.join(': ') };
}
