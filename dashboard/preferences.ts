// What the browser remembers. A browser that forbids storage just forgets.
import { Observable } from './observable.js';

function remembered(area: 'localStorage' | 'sessionStorage', name: string): Observable<string | undefined> {
  const observable = new Observable<string | undefined>(undefined);
  try {
    const storage = window[area];
    observable.value = storage.getItem(name) ?? undefined;
    observable.subscribe((value) => (value === undefined ? storage.removeItem(name) : storage.setItem(name, value)));
  } catch {
    // The observable works without it.
  }
  return observable;
}

/** Kept for this tab alone, and gone when it closes. */
export const apiKey = remembered('sessionStorage', 'blobsieve.key');

/** What the user calls themselves, for the history of changes. */
export const userName = remembered('localStorage', 'blobsieve.name');

/** `light` or `dark`; with none, the system's. */
export const chosenTheme = remembered('localStorage', 'blobsieve.theme');

export const theme = new Observable('light');

const system = matchMedia('(prefers-color-scheme: dark)');

function applyTheme(): void {
  theme.value = document.documentElement.dataset.theme = chosenTheme.value ?? (system.matches ? 'dark' : 'light');
}

system.addEventListener('change', applyTheme);
chosenTheme.subscribe(applyTheme);
