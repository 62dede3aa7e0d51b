// Through an Azurite of the benchmark's own, which shares the cores with whatever it serves.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BlobServiceClient } from '@azure/storage-blob';
import { startAzurite } from '../../test/support/azurite.js';
import { digestOf, digestOfFolder, filesUnder, logFolder } from '../data.js';
import { agree, compare, measure, shown } from '../measure.js';
import { runAfresh, SINKS, splitConfig } from '../product.js';

export async function withAccount(use) {
  const azurite = await startAzurite({ inMemory: false });
  try {
    return await use(BlobServiceClient.fromConnectionString(azurite.connectionString), azurite.connectionString);
  } finally {
    await azurite.stop();
  }
}

async function digestOfContainer(container) {
  const streams = [];
  for await (const { name } of container.listBlobsFlat()) {
    streams.push(async () => (await container.getBlobClient(name).download()).readableStreamBody);
  }
  return digestOf(streams);
}

function blob({ data, work, runs }) {
  return withAccount(async (service, connection) => {
    const input = await logFolder(data, { bytes: 1e9, files: 16 });
    const { containerClient: source } = await service.createContainer('source');
    for (const path of filesUnder(input))
      await source.getBlockBlobClient(basename(path)).uploadData(readFileSync(path));
    const store = (container) => ({ type: 'azure_blob', connection_string: connection, container });
    const fresh = async (name) => (
      await service.getContainerClient(name).deleteIfExists(),
      service.createContainer(name)
    );
    const copy = fileURLToPath(new URL('../peers/copy.js', import.meta.url));
    const times = await compare(runs, {
      async ours() {
        await fresh('ours');
        return runAfresh(
          work,
          splitConfig(store('source'), (prefix) => ({ ...store('ours'), prefix, compression: 'none' })),
        );
      },
      sdk: async () => (
        await fresh('sdk'),
        measure(process.execPath, [copy, 'source', 'sdk'], { env: { STORAGE: connection } })
      ),
    });
    const expected = await digestOfFolder(input);
    for (const name of ['ours', 'sdk'])
      agree(name, await digestOfContainer(service.getContainerClient(name)), expected);
    const what = `1 GB blob to blob, split ${SINKS.length} ways`;
    return [
      [what, shown(times.ours), `SDK copy ${shown(times.sdk)}`, times.sdk.seconds / times.ours.seconds, { least: 0.7 }],
    ];
  });
}

export const CASES = { blob };
