// `@azure/functions-core`: the module that the Functions worker gives an app, and through which the real
// @azure/functions package registers functions and hooks.
import Module from 'node:module';
import { Server } from 'node:net';
import { LOOPBACK } from '../listen.js';
import type { HostLogLevel } from '../log.js';
import type { FunctionMetadata, Invocation, TypedData } from './protocol.js';

type Callback = (...args: unknown[]) => unknown;
type Hook = (context: object) => unknown;
type CoreLog = (level: string, category: string, message: string) => void;

interface ProgrammingModel {
  getCapabilities(defaults: object): Promise<{ HttpUri?: string }>;
  getInvocationModel(context: object): {
    getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
    invokeFunction(context: unknown, inputs: unknown[], handler: Callback): Promise<unknown>;
    getResponse(context: unknown, result: unknown): Promise<{ returnValue?: TypedData | null }>;
  };
}

const LEVELS: Partial<Record<string, HostLogLevel>> = {
  information: 'info',
  warning: 'warn',
  error: 'error',
  critical: 'error',
};

export class Core {
  readonly #functions = new Map<string, { metadata: FunctionMetadata; handler: Callback }>();
  readonly #hooks: Partial<Record<string, Hook[]>> = {};
  readonly #appHookData = {};
  readonly #emit: (level: HostLogLevel, message: string) => void;
  #model: ProgrammingModel | undefined;

  constructor(emit: (level: HostLogLevel, message: string) => void) {
    this.#emit = emit;
  }

  /** Makes `require('@azure/functions-core')` give this, as the Functions worker does. */
  install(): void {
    const api = {
      log: this.#logFor(undefined),
      setProgrammingModel: (model: ProgrammingModel) => void (this.#model = model),
      registerFunction: (metadata: FunctionMetadata, handler: Callback) => {
        if (this.#functions.has(metadata.name)) throw new Error(`Two functions are named ${metadata.name}.`);
        this.#functions.set(metadata.name, { metadata, handler });
        return { dispose: () => this.#functions.delete(metadata.name) };
      },
      registerHook: (name: string, hook: Hook) => {
        (this.#hooks[name] ??= []).push(hook);
        return { dispose: () => (this.#hooks[name] = this.#hooks[name]?.filter((other) => other !== hook)) };
      },
    };
    Module.prototype.require = new Proxy(Reflect.get(Module.prototype, 'require'), {
      apply: (require, module, args): unknown =>
        args[0] === '@azure/functions-core' ? api : Reflect.apply(require, module, args),
    });
  }

  /** Call it once the entry point has loaded. */
  async start(functionAppDirectory: string): Promise<{ functions: FunctionMetadata[]; streamPort?: number }> {
    if (!this.#model) throw new Error('It registers no function.');
    await this.#runHooks('appStart', { hookData: this.#appHookData, functionAppDirectory });
    // The package opens its server for HTTP streams on every interface. Here only the host may reach it.
    const { listen } = Server.prototype as { listen: Callback };
    Object.assign(Server.prototype, {
      listen(this: Server, listening: () => void) {
        return listen.call(this, 0, LOOPBACK, listening);
      },
    });
    const { HttpUri } = await this.#model
      .getCapabilities({})
      .finally(() => Object.assign(Server.prototype, { listen }));
    return {
      functions: [...this.#functions.values()].map(({ metadata }) => metadata),
      streamPort: HttpUri ? Number(new URL(HttpUri).port) : undefined,
    };
  }

  terminate(): Promise<void> {
    return this.#runHooks('appTerminate', { hookData: this.#appHookData });
  }

  async invoke(request: Invocation): Promise<TypedData | null | undefined> {
    const registered = this.#functions.get(request.functionName);
    if (!registered || !this.#model) throw new Error(`There is no function named ${request.functionName}.`);
    const { invocationId } = request;
    const log: CoreLog = (...args) => this.#logFor(shared)(...args);
    const core = { invocationId, request, metadata: registered.metadata, log, state: 'preInvocationHooks' };
    const shared: { hookData: object; invocationContext?: unknown } = { hookData: {} };
    const model = this.#model.getInvocationModel(core);
    const { context, inputs } = await model.getArguments();
    shared.invocationContext = context;

    const before = { ...shared, inputs, functionCallback: registered.handler };
    await this.#runHooks('preInvocation', before);
    const after = { ...shared, inputs: before.inputs, result: null as unknown, error: null as unknown };
    core.state = 'invocation';
    try {
      after.result = await model.invokeFunction(context, before.inputs, before.functionCallback);
    } catch (error) {
      after.error = error ?? new Error('It threw nothing but undefined.');
    }
    core.state = 'postInvocationHooks';
    await this.#runHooks('postInvocation', after);
    if (after.error !== null && after.error !== undefined) throw after.error as Error;
    return (await model.getResponse(context, after.result)).returnValue;
  }

  async #runHooks(name: string, context: object): Promise<void> {
    Object.assign(context, { appHookData: this.#appHookData });
    for (const hook of this.#hooks[name] ?? []) await hook(context);
  }

  #logFor(invocation: object | undefined): CoreLog {
    return (level, category, message) => {
      const entry = { hookData: {}, ...invocation, appHookData: this.#appHookData, level, category, message };
      for (const hook of this.#hooks.log ?? []) hook(entry);
      const known = LEVELS[entry.level];
      if (known || category !== 'system') this.#emit(known ?? 'debug', entry.message);
    };
  }
}
