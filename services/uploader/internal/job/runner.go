// Package job carries out the steps that the index hands out.
//
// It remembers nothing from one job to the next. Each write is recorded in the
// index before it is sent (Begin), under an ID that the object will carry, and
// closed after it has landed (Commit). So a job may be cut short anywhere: the
// node's next job finds the open attempt, and asks the bucket what became of it.
package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/semaphore"

	"tigrisfs/libs/cachedir"
	"tigrisfs/libs/config"
	"tigrisfs/libs/history"
	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/store"
	"tigrisfs/services/uploader/internal/backoff"
	"tigrisfs/services/uploader/internal/content"
	"tigrisfs/services/uploader/internal/stray"
)

// Provider is what jobs need of the bucket beyond [store.Store]. Package s3 describes the methods.
type Provider interface {
	Quirks() store.Quirks
	Guards(ctx context.Context, v store.Version) (store.Guards, error)
	Retag(ctx context.Context, v store.Version, tags store.Tags) error
	RewritesAreFree(ctx context.Context) bool
}

// Writers is whoever writes to the containers.
type Writers interface {
	// Hold makes the writes to a file wait until release is called, as far as it can.
	Hold(ctx context.Context, id node.ID) (release func())
}

// Env is what jobs work with.
type Env struct {
	Index      index.CacheIndex
	Bucket     store.Store
	Provider   Provider
	Writers    Writers
	Strays     *stray.Writes
	Dir        cachedir.Dir
	Attributes config.Attributes
	// Uploads bounds the files whose bytes are in flight.
	Uploads int
	Backoff backoff.Policy
	Log     *zap.Logger
	// Writing is told before each change to the bucket, and must not wait.
	Writing func()
	// Record takes the span of each upload.
	Record func(history.Span)
	// DiskTrouble is told of a job that failed on a full or broken cache disk.
	DiskTrouble func(context.Context, error)
}

// Runner runs jobs, any number at a time but one for each node.
type Runner struct {
	env                             Env
	source                          *content.Source
	fileSlots, partSlots, copySlots *semaphore.Weighted
	transfers                       transfers
	// repairTime is how long dirty bytes may fail their sum before they count
	// as damaged. After a crash the mounter needs a moment to repair them.
	repairTime time.Duration
	// tookOver is the latest that the writes of an earlier uploader were cut off.
	tookOver time.Time
}

// NewRunner returns a runner.
func NewRunner(env Env) *Runner {
	return &Runner{
		env:        env,
		source:     content.NewSource(env.Dir, env.Bucket),
		fileSlots:  semaphore.NewWeighted(int64(env.Uploads)),
		partSlots:  semaphore.NewWeighted(partsInAll),
		copySlots:  semaphore.NewWeighted(copiesInAll),
		repairTime: 5 * time.Second,
		tookOver:   time.Now(),
	}
}

// Run carries out a job that is not [Batched], and tells the index how it ended.
// It may call makeWay, once the job is so near its end that the next should get ready.
func (r *Runner) Run(ctx context.Context, job index.Job, makeWay func()) {
	t := r.newTask(job)
	t.makeWay = makeWay
	defer r.transfers.remove(t)
	outcome := t.run(ctx)
	t.freeSlot()
	t.record(ctx, outcome)
	t.finish(ctx, outcome)
}

func (t *task) run(ctx context.Context) error {
	if over, err := t.settle(ctx); over || err != nil {
		return err
	}
	if t.Contested {
		if over, err := t.giveWay(ctx); over {
			return err
		}
	}
	if t.Step == index.StepDissolve {
		return t.dissolve(ctx)
	}
	t.env.Writing()
	switch t.Step {
	case index.StepSend:
		t.transfers.add(t)
		return t.investigate(ctx, t.send(ctx))
	case index.StepCopy, index.StepPark:
		return t.investigate(ctx, t.copy(ctx))
	case index.StepMark:
		return t.mark(ctx)
	case index.StepUnmark:
		return t.unmark(ctx)
	default:
		return fmt.Errorf("the index asks for the unknown step %q: stop all services and start one version", t.Step)
	}
}

// finish records a failure. A node that has moved on gets a new job instead.
func (t *task) finish(ctx context.Context, err error) {
	switch {
	case err == nil || ctx.Err() != nil:
		return
	case errors.Is(err, index.ErrOutdated), errors.Is(err, index.ErrNotFound):
		t.log().Debug("the job is out of date", zap.Error(err))
		return
	case cachedir.IsFull(err), cachedir.IsFailed(err):
		t.env.DiskTrouble(ctx, err)
	}
	wait := cmp.Or(store.RetryAfter(err), t.env.Backoff.After(t.Failures))
	t.log().Warn("upload failed", zap.Error(err), zap.Int("failures", t.Failures+1), zap.Duration("retry_in", wait.Round(time.Millisecond)))
	failure := index.Failure{Node: t.Entry.ID, Error: err.Error(), Refused: refused(err), Refusal: refusalOf(err), RetryAt: time.Now().Add(wait)}
	err = t.env.Index.Fail(ctx, failure)
	if err == nil || errors.Is(err, index.ErrOutdated) || errors.Is(err, index.ErrNotFound) || ctx.Err() != nil {
		return
	}
	// The index would hand the job out again at once.
	t.log().Error("cannot record the failure", zap.Error(err))
	_ = sleep(ctx, time.Second)
}

// refused reports whether it takes a person to mend err.
func refused(err error) bool {
	for _, lasting := range []error{store.ErrRefused, store.ErrCredentials, store.ErrUnsupported, errDamaged, errTooLarge} {
		if errors.Is(err, lasting) {
			return true
		}
	}
	return false
}

func refusalOf(err error) index.Refusal {
	switch {
	case errors.Is(err, store.ErrDenied), errors.Is(err, store.ErrCredentials):
		return index.RefusalDenied
	case errors.Is(err, store.ErrQuota):
		return index.RefusalQuota
	}
	return ""
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
