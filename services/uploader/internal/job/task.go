package job

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"tigrisfs/libs/failpoint"
	"tigrisfs/libs/index"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/store"
	"tigrisfs/services/uploader/internal/backoff"
)

// lastCommit is how long a stop waits for the index to confirm an upload, which no log would tell of otherwise.
const lastCommit = time.Second

// task is a job that is being run.
type task struct {
	*Runner
	index.Job
	started time.Time
	// upload is the multipart upload that the task fills, if any.
	upload *multipart
	// size is that of the object being written, done how much of it the server
	// has, and underWay what open requests have sent. Status requests read them.
	size, done, underWay atomic.Int64
	// sent counts the bytes of the bodies that the server took.
	sent atomic.Int64
	// uncopyable says that the server will not copy parts of the node's object.
	uncopyable atomic.Bool
	// collided says that the job ended at another client's change.
	collided bool
	// slotted says that the task has one of the fileSlots.
	slotted bool
	makeWay func()
}

func (r *Runner) newTask(job index.Job) *task {
	return &task{Runner: r, Job: job, started: time.Now()}
}

func (t *task) log() *zap.Logger {
	return t.env.Log.With(zap.String("path", string(t.Path)), zap.String("step", string(t.Step)))
}

// logDone reports success, with the time of this job and the total since the change was made.
func (t *task) logDone(message string, fields ...zap.Field) {
	t.log().Info(message, append(fields,
		zap.Duration("took", time.Since(t.started).Round(time.Millisecond)),
		zap.Duration("total", time.Since(t.Since).Round(time.Millisecond)))...)
}

// takeSlot waits until the file may be in flight.
func (t *task) takeSlot(ctx context.Context) (err error) {
	if !t.slotted {
		err = t.fileSlots.Acquire(ctx, 1)
		t.slotted = err == nil
	}
	return err
}

func (t *task) freeSlot() {
	if t.slotted {
		t.slotted = false
		t.fileSlots.Release(1)
	}
}

// replan brings the job up to date, or fails if it is another job by now.
func (t *task) replan(ctx context.Context) error {
	job, err := t.env.Index.Replan(ctx, t.Entry.ID)
	if err != nil {
		return err
	}
	if job.Step != t.Step || job.Target != t.Target || job.Entry.Version() != t.Entry.Version() {
		return index.ErrOutdated
	}
	t.Job = job
	return nil
}

// head returns what a key holds, or nil.
func (t *task) head(ctx context.Context, key store.Key) (*store.Object, error) {
	object, err := t.env.Bucket.Head(ctx, key)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &object, nil
}

// headVersion describes a version, or fails if its key no longer holds it.
func (t *task) headVersion(ctx context.Context, v store.Version) (store.Object, error) {
	object, err := t.env.Bucket.Head(ctx, v.Key)
	if err == nil && object.ETag != v.ETag {
		err = fmt.Errorf("%q: %w", v.Key, store.ErrChanged)
	}
	return object, err
}

func etagOf(object *store.Object) store.ETag {
	if object == nil {
		return ""
	}
	return object.ETag
}

// identify gives a try its write ID: that of an earlier try for the same
// object, so that failing for a day does not pile them up, or else a new one.
func (t *task) identify(try index.Try) index.Try {
	try.WriteID = objmeta.NewWriteID()
	if t.Entry.Attempt == nil {
		return try
	}
	for _, old := range t.Entry.Attempt.Tries {
		if old.Size == try.Size && old.DataSent == try.DataSent && old.AttrSent == try.AttrSent {
			try.WriteID = old.WriteID
		}
	}
	return try
}

// intent describes a try at the job's target.
func (t *task) intent(try index.Try) index.Intent {
	return index.Intent{Node: t.Entry.ID, Step: t.Step, Target: t.Target, Try: try}
}

// commit records that a try has landed.
func (t *task) commit(ctx context.Context, try index.Try, etag store.ETag) error {
	if err := t.retag(ctx, store.Version{Key: t.Target.Key, ETag: etag}, try); err != nil {
		return err
	}
	receipt := index.Receipt{Node: t.Entry.ID, WriteID: try.WriteID, ETag: etag, Modified: time.Now()}
	ctx, done := outlast(ctx, lastCommit)
	defer done()
	if err := t.env.Index.Commit(ctx, receipt); err != nil {
		return fmt.Errorf("record the upload: %w", err)
	}
	failpoint.Reach(failpoint.UploadCommitted)
	t.logDone("uploaded", zap.Int64("bytes", try.Size), zap.Int64("sent", t.sent.Load()))
	return nil
}

// retag comes before a try is recorded as landed, so that a crash cannot lose the
// tags. It waits out failures: the mounter may record the try, and then no job comes back to it.
func (t *task) retag(ctx context.Context, landed store.Version, try index.Try) error {
	pauses := backoff.Policy{First: min(time.Second, t.env.Backoff.First), Longest: t.env.Backoff.Longest} // short, as the commit waits
	for failures := 0; try.Tags != ""; failures++ {
		err := t.env.Provider.Retag(ctx, landed, try.Tags)
		if err == nil {
			break
		}
		t.log().Warn("the object may lack its tags, which cannot be set yet", zap.Error(err))
		if err := sleep(ctx, pauses.After(failures)); err != nil {
			return err
		}
	}
	return nil
}

// outlast returns a context that ends a while after ctx does.
func outlast(ctx context.Context, by time.Duration) (context.Context, func()) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(by, cancel) })
	return later, func() {
		stop()
		cancel()
	}
}
