import { alertHandlers } from './alerts/handlers.js';
import type { App } from './app.js';
import { deliveryHandler } from './ledger/deliveries/delivery-unit.js';
import { DELIVER } from './ledger/deliveries/handover.js';
import type { UnitHandlers } from './ledger/unit.js';
import { pipelineHandlers } from './pipeline/handlers.js';
import { scanHandlers } from './scan/handlers.js';
import { reprocessingFlow } from './search/job/flows.js';
import { searchHandlers } from './search/job/unit.js';

/** Every type of job, with the handlers of its kinds of unit. Both names are stored, so they never change. */
const JOB_TYPES = {
  pipeline: (app) => pipelineHandlers(app, reprocessingFlow),
  scan: (app) => scanHandlers(app, app.targets),
  alerts: (app) => alertHandlers(app),
  search: (app) => searchHandlers(app),
} satisfies Record<string, (app: App) => UnitHandlers>;

export function unitHandlers(app: App): UnitHandlers {
  const own = Object.fromEntries(Object.values(JOB_TYPES).flatMap((handlersOf) => Object.entries(handlersOf(app))));
  return { ...own, [DELIVER]: deliveryHandler(app, own) };
}
