// A real MinIO behind the faults. It is a sink of the round's pipeline, and the source and sink of a second one, which
// relays those files while they appear.
import { besideSiem } from './archive.js';
import { judgeCounts, none } from './oracle.js';
import { startProxy } from './proxy.js';

export async function startS3({ faults, shared }) {
  const { objectsIn, startMinio, uploadsIn } = await import('../servers/s3-servers.js');
  const minio = await shared(startMinio);
  const proxy = await startProxy(minio.endpoint, faults);
  const bucket = { ...(await minio.createBucket()), endpoint: proxy.url };
  const sinkAt = (prefix) => ({ ...bucket, prefix, compression: 'none', batch: { record_count: 300 } });

  /** An upload that a late request started has no parts, and so is not billed. */
  async function billedUploads() {
    const billed = [];
    for (const { Key, UploadId } of await uploadsIn(minio, bucket.bucket)) {
      // MinIO may still list an upload that has ended.
      const { Parts = [] } = await minio.client
        .listParts({ Bucket: bucket.bucket, Key, UploadId })
        .catch((error) => (error.name === 'NoSuchUpload' ? {} : Promise.reject(error)));
      if (Parts.length > 0) billed.push(Key);
    }
    return billed;
  }

  return {
    sinks: () => ({ bucket: sinkAt('first'), relayed: sinkAt('second') }),
    routes: besideSiem('bucket'),
    pipelines: [
      {
        id: 'relay',
        source: { ...bucket, prefix: 'first', segment_size: '60kB' },
        routes: [{ name: 'all', to: ['relayed'] }],
      },
    ],
    async judge({ alarms }) {
      const complaints = none('Unfinished uploads in S3', await billedUploads());
      for (const prefix of ['first/', 'second/']) {
        const lines = (await objectsIn(minio, bucket.bucket, prefix)).flatMap(([, bytes]) =>
          `${bytes}`.split('\n').filter(Boolean),
        );
        complaints.push(...judgeCounts(`S3 under ${prefix}`, lines, alarms));
      }
      return complaints;
    },
    stop: proxy.stop,
  };
}
