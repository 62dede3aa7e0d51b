// A run's baseline is the last finished run of the same target. Its rows tell what has altered, and what need not be read.
import { randomBytes } from 'node:crypto';
import { hasKind } from '../../base/errors.js';
import type { CheckSettings } from '../../checks/settings.js';
import type { Ops } from '../../ops/account.js';
import { compareHashes } from '../../stores/hashes.js';
import { keptSettings } from '../definitions.js';
import { Results } from '../results.js';
import { hashesOf, resultOf, type CheckResult, type FoundObject } from '../rows.js';
import { Runs, type Plan, type Run, type ScanScope } from '../runs.js';
import type { ScanServices } from '../services.js';
import { identityOf } from '../target/scopes.js';
import type { Result } from '../views.js';
import { alterationOf } from './changes.js';

const spellChecks = ({ checks, zero_run, patterns }: CheckSettings): string =>
  JSON.stringify([[...new Set(checks)].sort(), zero_run, patterns]);

/** Patterns may be secret, so runs do not store a hash of their checks. They hand on an id while the checks stay alike. */
async function checksIdAfter(app: ScanServices, previous: Run | undefined, settings: CheckSettings): Promise<string> {
  try {
    if (previous?.checksId && spellChecks(await keptSettings(app, previous)) === spellChecks(settings)) {
      return previous.checksId;
    }
  } catch (error) {
    // Their key may have been destroyed. Reading everything again is always right.
    if (!hasKind(error, 'blocked', 'data')) throw error;
  }
  return randomBytes(6).toString('hex');
}

/** What a new run of `place` takes over from the runs up to `previous`. */
export async function inheritance(
  app: ScanServices,
  previous: Run | undefined,
  place: ScanScope,
  settings: CheckSettings & Pick<Plan, 'changed_only'>,
): Promise<Pick<Run, 'checksId' | 'baseline'>> {
  const suits = (run: Run): boolean => run.state === 'finished' && identityOf(run.place) === identityOf(place);
  // A run without digests in between must not hide what has altered since the one before it.
  const tellsAll = (run: Run): boolean => suits(run) && (!settings.digest || !!run.plan.digest);
  const runs = !previous ? [] : tellsAll(previous) ? [previous] : await new Runs(app.ops).history(previous);
  const latest = runs.find(suits);
  const last = runs.find(tellsAll) ?? latest;
  const checksId = await checksIdAfter(app, previous, settings);
  // Outcomes are taken over only from the latest run, which may have found what an earlier one did not.
  const sameChecks = last === latest && last?.checksId === checksId;
  return { checksId, baseline: last && { id: last.id, place: last.place, sameChecks } };
}

/** The baseline's rows for some objects. */
export class Baseline {
  readonly #run: Run;
  readonly #rows: (member: FoundObject) => Result | undefined;

  private constructor(run: Run, rows: (member: FoundObject) => Result | undefined) {
    this.#run = run;
    this.#rows = rows;
  }

  /** Even a run without hashes needs the rows, to keep the findings of objects that have altered. */
  static async of(ops: Ops, run: Run, members: readonly FoundObject[]): Promise<Baseline> {
    const { baseline } = run;
    if (!baseline || run.against) return new Baseline(run, () => undefined);
    const named = ({ container, object }: FoundObject) => ({ container, name: object.name });
    const rows = await new Results(ops, { ...run, ...baseline }).find(members.map(named));
    return new Baseline(run, (member) => rows(named(member)));
  }

  /** The earlier outcome of an object that `changed_only` need not read. */
  unchanged(member: FoundObject): CheckResult | undefined {
    const { plan, baseline } = this.#run;
    const before = plan.changed_only && baseline?.sameChecks ? this.#rows(member) : undefined;
    if (!before?.checked_at || (plan.digest && !before.sha256)) return undefined;
    const now = resultOf(member, { status: 'ok' });
    const facts = [
      'version',
      'size',
      'last_modified',
      ...(member.object.hashesOnStat ? [] : (['stored_md5'] as const)),
    ] as const;
    if (now.version === undefined || facts.some((fact) => now[fact] !== before[fact])) return undefined;
    // A stored hash that disagrees with the bytes has been set since, unless that is the very finding.
    if (before.status !== 'review' && compareHashes(member.object, hashesOf(before))?.equal === false) return undefined;
    const { status, findings, reason, verified_by: verifiedBy, run_id: runId } = before;
    return {
      status,
      findings,
      reason,
      verifiedBy,
      runId,
      hashes: hashesOf(before),
      checkedAt: Date.parse(before.checked_at),
    };
  }

  /** The outcome of an object that has just been read, with a finding if its bytes have altered. */
  judge(member: FoundObject, outcome: CheckResult): CheckResult {
    const before = this.#rows(member);
    const finding = before && alterationOf(before, resultOf(member, outcome));
    if (!finding) return outcome;
    const { findings = [], hashes, checkedAt } = outcome;
    return { status: 'review', findings: [...findings, finding], hashes, checkedAt };
  }
}
