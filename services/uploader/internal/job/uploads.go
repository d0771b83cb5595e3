package job

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"tigrisfs/libs/failpoint"
	"tigrisfs/libs/index"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/store"
)

// clockSkew is how far the server's clock is assumed to be behind ours, at most.
const clockSkew = time.Minute

// createUpload opens a multipart upload for the job's target.
func (t *task) createUpload(ctx context.Context, partSize int64, old *store.Headers) error {
	try := t.Try(objmeta.NewWriteID())
	try.Size, try.Tags, try.OnlyMD5 = 0, old.Guards.Tags, !t.env.Provider.Quirks().PartCRC32C
	if attempt := t.Entry.Attempt; t.Entry.Writing() && attempt.PartSize > 0 {
		// An upload that was never asked to complete cannot land: take its place.
		if last := attempt.Tries[len(attempt.Tries)-1]; last.Size == 0 {
			try.WriteID = last.WriteID
		}
	}
	// A part size without an upload says that one may exist whose ID we never learnt.
	intent := t.intent(try)
	intent.PartSize = partSize
	if err := t.env.Index.Begin(ctx, intent); err != nil {
		return err
	}
	failpoint.Reach(failpoint.MultipartBegun)
	upload, err := t.env.Bucket.CreateUpload(ctx, t.Target.Key, t.headers(old, try.WriteID))
	if err != nil {
		return err
	}
	failpoint.Reach(failpoint.MultipartCreated)
	intent.Upload = upload.ID
	if err := t.env.Index.Begin(ctx, intent); err != nil {
		_ = t.env.Bucket.AbortUpload(ctx, upload) // or it is found later, as a stray
		return err
	}
	failpoint.Reach(failpoint.MultipartOpened)
	t.upload = &multipart{Upload: upload, partSize: partSize, try: try, sent: map[int]index.SentPart{}}
	return nil
}

// resume takes over the multipart upload of the open attempt, with the parts on
// which the index and the server agree.
func (t *task) resume(ctx context.Context) error {
	attempt := t.Entry.Attempt
	if attempt == nil || attempt.Upload == "" {
		return nil
	}
	upload := store.Upload{Key: attempt.Target.Key, ID: attempt.Upload}
	listed, err := t.env.Bucket.ListParts(ctx, upload)
	switch {
	case errors.Is(err, store.ErrNoUpload):
		return nil
	case errors.Is(err, store.ErrRefused), errors.Is(err, store.ErrUnsupported):
		return t.abortUpload(ctx, upload)
	case err != nil:
		return err
	}
	saved, err := t.env.Index.Parts(ctx, t.Entry.ID)
	if err != nil {
		return err
	}
	held := make(map[store.Part]bool, len(listed))
	for _, part := range listed {
		held[part] = true
	}
	t.upload = &multipart{Upload: upload, partSize: attempt.PartSize, try: attempt.Tries[len(attempt.Tries)-1], sent: map[int]index.SentPart{}}
	for _, part := range saved {
		if part.Upload == upload.ID && held[part.Part] {
			t.upload.add(part)
		}
	}
	if !t.Early {
		t.log().Info("resuming the multipart upload", zap.Int("parts", len(t.upload.sent)))
	}
	return nil
}

// startOver forgets an upload that the server no longer has, and reports
// whether the job is over, as it is if the upload went by being completed.
func (t *task) startOver(ctx context.Context) (over bool, err error) {
	found, now, err := t.look(ctx)
	if err != nil {
		return true, err
	}
	if ours, err := t.claim(ctx, now, found); ours {
		return true, err
	}
	if etagOf(found) != t.Target.Expect {
		return true, store.ErrChanged
	}
	t.log().Info("the server has dropped the multipart upload; starting over")
	err = t.dropUpload(ctx)
	return err != nil, err
}

// dropUpload gives up the task's multipart upload, if it has one.
func (t *task) dropUpload(ctx context.Context) error {
	upload := t.upload
	if upload == nil {
		return nil
	}
	t.upload = nil
	return t.abortUpload(ctx, upload.Upload)
}

// abort discards whatever multipart uploads an attempt has left on the server.
func (t *task) abort(ctx context.Context, attempt *index.Attempt) error {
	if attempt == nil || attempt.PartSize == 0 {
		return nil
	}
	upload := store.Upload{Key: attempt.Target.Key, ID: attempt.Upload}
	t.abortStrays(ctx, upload)
	if upload.ID == "" {
		return nil
	}
	return t.abortUpload(ctx, upload)
}

// abortUpload does not let a policy that forbids aborting hold up the file.
func (t *task) abortUpload(ctx context.Context, upload store.Upload) error {
	err := t.env.Bucket.AbortUpload(ctx, upload)
	if errors.Is(err, store.ErrRefused) {
		t.log().Warn("cannot abort a multipart upload; its parts stay until the bucket's lifecycle rules remove them", zap.Error(err))
		return nil
	}
	return err
}

// abortStrays discards the uploads that we created for own's key but never
// learnt the ID of, because a reply was lost or we were killed. Nothing marks
// them as ours, so it takes only those that have no part and were started after
// the file changed and no later than own: at worst it costs nobody a byte.
func (t *task) abortStrays(ctx context.Context, own store.Upload) {
	open, err := t.env.Bucket.ListUploads(ctx, own.Key)
	if err != nil {
		t.log().Debug("cannot look for stray multipart uploads", zap.Error(err))
		return
	}
	earliest, latest := t.Since.Add(-clockSkew), t.started
	if i := slices.IndexFunc(open, func(u store.Upload) bool { return u.ID == own.ID }); i >= 0 {
		latest = open[i].Started
	}
	for _, upload := range open {
		if upload.Key != own.Key || upload.ID == own.ID || upload.Started.Before(earliest) || upload.Started.After(latest) {
			continue
		}
		held, err := t.env.Bucket.ListParts(ctx, upload)
		if err == nil && len(held) == 0 {
			err = t.env.Bucket.AbortUpload(ctx, upload)
		}
		if err != nil {
			t.log().Debug("cannot abort a stray multipart upload", zap.Error(err))
		}
	}
}
