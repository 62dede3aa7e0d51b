// An Azurite that serves one round after another, since starting one costs as much as a round does.
import { TableServiceClient } from '@azure/data-tables';
import { BlobServiceClient } from '@azure/storage-blob';
import { QueueServiceClient } from '@azure/storage-queue';

async function namesOf(listing) {
  const names = [];
  for await (const { name } of listing) names.push(name);
  return names;
}

export async function empty({ connectionString }) {
  const blobs = BlobServiceClient.fromConnectionString(connectionString);
  const queues = QueueServiceClient.fromConnectionString(connectionString);
  const tables = TableServiceClient.fromConnectionString(connectionString, { allowInsecureConnection: true });
  for (const name of await namesOf(blobs.listContainers())) await blobs.deleteContainer(name);
  for (const name of await namesOf(queues.listQueues())) await queues.deleteQueue(name);
  for (const name of await namesOf(tables.listTables())) await tables.deleteTable(name);
}

export const blobNames = (container, options) => namesOf(container.listBlobsFlat(options));

/** The settings of a source or a sink in the ops account, which the workers reach through the faults. */
export const inAzurite = (container) => ({
  type: 'azure_blob',
  connection_string: { env: 'AzureWebJobsStorage' },
  container,
});

export const createContainer = async (service, name) => (await service.createContainer(name)).containerClient;
