// The pool loads its module with `require`, and Node aborts the whole process if a thread is stopped while `require`
// loads an ES module. This CommonJS file loads it with `import`, which can be interrupted safely.
import threads = require("node:worker_threads");

export = import(threads.workerData.module).then((module) => module.default);
