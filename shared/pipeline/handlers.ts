import type { UnitHandlers } from '../ledger/unit.js';
import { FORGET, forgetHandler } from './discovery/forget.js';
import { READ } from './members.js';
import { readHandler } from './read-unit.js';
import { REPLAY, replayHandler, type ReprocessingFlow } from './replay/replay-unit.js';
import type { PipelineServices } from './services.js';

export const pipelineHandlers = (app: PipelineServices, reprocessingFlow: ReprocessingFlow): UnitHandlers => ({
  [READ]: readHandler(app),
  [REPLAY]: replayHandler(app, reprocessingFlow),
  [FORGET]: forgetHandler(app),
});
