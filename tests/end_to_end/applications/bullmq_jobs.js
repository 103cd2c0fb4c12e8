// Arguments: the server's port, and then kinds, work or produce.
const { FlowProducer, Queue, QueueEvents, Worker } = require("bullmq");

const connection = { host: "127.0.0.1", port: Number(process.argv[2]), retryStrategy: () => 20 };

async function square(job) {
  if (job.name === "flaky" && job.attemptsMade === 0) throw new Error("not this time");
  if (job.name !== "sum") return job.data.number ** 2;
  return Object.values(await job.getChildrenValues()).reduce((a, b) => a + b);
}

function work() {
  // A job whose reply was lost in a crash comes back once its lock has run out.
  const patience = { lockDuration: 1000, stalledInterval: 500, maxStalledCount: 1000 };
  return new Worker("squares", square, { connection, concurrency: 8, runRetryDelay: 20, drainDelay: 1, ...patience })
    .on("error", () => {});
}

// Prints each job's number once the server has acknowledged it.
function produce() {
  const queue = new Queue("squares", { connection }).on("error", () => {});
  let next = 0;
  const keepAdding = async () => {
    for (;;) {
      const number = next++;
      await queue.add("square", { number }, { jobId: `job-${number}`, delay: number % 4 === 0 ? 50 : 0 })
        .then(() => console.log(`${number}`), () => {});
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  };
  for (let i = 0; i < 4; ++i) keepAdding();
}

async function kinds() {
  const queue = new Queue("squares", { connection });
  const events = new QueueEvents("squares", { connection });
  await events.waitUntilReady();
  work();
  const child = (number) => ({ name: "square", queueName: "squares", data: { number } });
  const jobs = {
    plain: await queue.add("square", { number: 3 }, { priority: 2 }),
    delayed: await queue.add("square", { number: 4 }, { delay: 1000 }),
    retried: await queue.add("flaky", { number: 5 }, { attempts: 3, backoff: 100 }),
    flow: (await new FlowProducer({ connection })
      .add({ name: "sum", queueName: "squares", children: [child(2), child(3)] })).job,
  };
  const outcome = {};
  for (const [name, job] of Object.entries(jobs)) outcome[name] = await job.waitUntilFinished(events);
  const delayed = await queue.getJob(jobs.delayed.id);
  outcome.waited = delayed.processedOn - delayed.timestamp;
  outcome.attempts = (await queue.getJob(jobs.retried.id)).attemptsMade;
  const { completed, failed, delayed: left, waiting } = await queue.getJobCounts();
  outcome.counts = { completed, failed, delayed: left, waiting };
  process.stdout.write(JSON.stringify(outcome), () => process.exit(0));
}

({ kinds, work, produce })[process.argv[3]]();
