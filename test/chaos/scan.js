// A scan of objects of which some are nothing but zeros.
import { differs, none } from './oracle.js';
import { createContainer, inAzurite } from './storage.js';

export async function startScan({ random, service }) {
  const container = await createContainer(service, 'media');
  /** The status that each name should have. */
  const planted = new Map();
  for (let n = 0; n < 40; n++)
    planted.set(`${random.below(4)}/${random.below(3)}/${n}.bin`, n === 0 || random() < 0.2 ? 'review' : 'ok');
  for (const [name, status] of planted)
    await container.getBlockBlobClient(name).uploadData(Buffer.alloc(2000, status === 'ok' ? 7 : 0));

  let run, view;
  return {
    scans: [{ id: 'media', target: inAzurite('media') }],
    async step({ api, host }) {
      run ??= await api('POST', 'scans/media/start', {}).then(() => api.started.at(-1));
      if (random() < 0.2) void host.chore('supervise', run, 2);
    },
    async openWork({ api, host }) {
      view = await api('GET', 'scans/media');
      // A listing whose workers keep dying is never given up, but pauses its scan.
      if (view.message?.startsWith('Listing keeps failing')) await api('POST', 'scans/media/resume', {});
      else if (view.state !== 'running') return [];
      void host.chore('supervise', run);
      return [view.objects];
    },
    async judge({ api }) {
      const rows = await api.items('scans/media/findings?status=all');
      const found = new Map(rows.map(({ name, status }) => [name, status]));
      const wrong = [...planted].filter(([name, status]) => found.get(name) !== status);
      const toReview = [...planted.values()].filter((status) => status === 'review').length;
      return [
        ...differs("The scan's state", view.state, 'finished'),
        ...differs("The number of the scan's rows", rows.length, planted.size),
        ...none(
          'Wrong or missing rows',
          wrong.map(([name]) => `${name}: ${found.get(name)}`),
        ),
        ...differs('objects.listed', view.objects.listed, planted.size),
        ...differs('objects.checked', view.objects.checked, planted.size),
        ...differs('objects.to_review', view.objects.to_review, toReview),
      ];
    },
  };
}
