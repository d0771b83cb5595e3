package job

import (
	"context"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"tigrisfs/libs/index"
	"tigrisfs/libs/store"
)

// unsettled reports whether an earlier job left an attempt that must be looked
// into. The reservation that comes with a delete is none.
func unsettled(job *index.Job) bool {
	deletes := job.Step == index.StepDelete || job.Step == index.StepUnmark
	return job.Entry.Writing() || job.Entry.Attempt != nil && !deletes
}

// settle finds out what became of an open attempt, and reports whether that was
// all there is to do. Otherwise the job takes the attempt over.
func (t *task) settle(ctx context.Context) (over bool, err error) {
	if !unsettled(&t.Job) {
		return t.Step == index.StepSettle, nil
	}
	attempt := t.Entry.Attempt
	if t.Entry.Writing() {
		t.env.Strays.Add(attempt.Target.Key, t.tookOver)
	}
	if over, err := t.claimAttempt(ctx); over {
		return true, err
	}
	if attempt.Step == t.Step && attempt.Target == t.Target {
		return false, nil
	}
	if err := t.abort(ctx, attempt); err != nil {
		return true, err
	}
	if err := t.env.Strays.Wait(ctx, attempt.Target.Key); err != nil {
		return true, err
	}
	if over, err := t.claimAttempt(ctx); over {
		return true, err
	}
	return true, t.env.Index.Abandon(ctx, t.Entry.ID)
}

// claimAttempt looks whether a try has landed, and reports whether the job ends with that.
func (t *task) claimAttempt(ctx context.Context) (over bool, err error) {
	if !t.Entry.Writing() {
		return false, nil
	}
	found, err := t.head(ctx, t.Entry.Attempt.Target.Key)
	if err != nil {
		return true, err
	}
	return t.claim(ctx, t.Entry, found)
}

// claim commits the object found at the target of entry's attempt, if it is a
// write of ours whose reply was lost.
func (t *task) claim(ctx context.Context, entry index.Entry, found *store.Object) (ours bool, err error) {
	if found == nil {
		return false, nil
	}
	receipt, ours := entry.Landed(*found)
	if !ours {
		return false, nil
	}
	// What landed may be an older try than the one that opened an upload.
	if err := t.abort(ctx, entry.Attempt); err != nil {
		return true, err
	}
	tries := entry.Attempt.Tries
	landed := tries[slices.IndexFunc(tries, func(try index.Try) bool { return try.WriteID == receipt.WriteID })]
	if err := t.retag(ctx, store.Version{Key: entry.Attempt.Target.Key, ETag: found.ETag}, landed); err != nil {
		return true, err
	}
	if err := t.env.Index.Commit(ctx, receipt); err != nil {
		return true, fmt.Errorf("record the upload: %w", err)
	}
	t.logDone("uploaded", zap.Int64("bytes", found.Size), zap.Int64("sent", t.sent.Load()), zap.Bool("reply_lost", true))
	return true, nil
}

// look returns what the job's target holds and the node as it is now.
func (t *task) look(ctx context.Context) (*store.Object, index.Entry, error) {
	found, err := t.head(ctx, t.Target.Key)
	if err != nil {
		return nil, index.Entry{}, err
	}
	now, err := t.env.Index.Entry(ctx, t.Entry.ID)
	if err == nil && now.Version() != t.Entry.Version() {
		err = index.ErrOutdated // the mounter saw our write first
	}
	return found, now, err
}
