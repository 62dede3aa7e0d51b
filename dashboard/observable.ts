import { useEffect, useState } from 'preact/hooks';

/** A value that lives outside any component, and redraws those that use it. */
export class Observable<T> {
  readonly #listeners = new Set<(value: T) => void>();
  #value: T;

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set value(value: T) {
    this.#value = value;
    for (const listener of this.#listeners) listener(value);
  }

  subscribe(listener: (value: T) => void): () => void {
    this.#listeners.add(listener);
    listener(this.#value);
    return () => this.#listeners.delete(listener);
  }
}

export function useSignal<T>(observable: Observable<T>): T {
  const [, setValue] = useState(observable.value);
  useEffect(() => observable.subscribe(setValue), [observable]);
  return observable.value;
}
