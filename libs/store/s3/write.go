package s3

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"tigrisfs/libs/store"
)

// create is [Bucket.write] for a request that yields an ETag.
func (b *Bucket) create(ctx context.Context, p premise, request func(context.Context, conditions) (store.ETag, error)) (store.ETag, error) {
	var etag store.ETag
	err := b.write(ctx, p, func(ctx context.Context, c conditions) (err error) {
		etag, err = request(ctx, c)
		if p.target != nil {
			b.strays.note(ctx, p.target.Key, err)
		}
		return err
	})
	return etag, err
}

// strays tells of writes that have failed, and may yet land. A nil one tells nobody.
type strays struct{ tell func(store.Key) }

func (s *strays) note(ctx context.Context, key store.Key, outcome error) {
	mayLand := ctx.Err() != nil || errors.Is(outcome, store.ErrUnreachable) || errors.Is(outcome, store.ErrBusy)
	if mayLand && s != nil && s.tell != nil {
		s.tell(key)
	}
}

// Put implements [store.Store].
func (b *Bucket) Put(ctx context.Context, to store.Target, headers store.Headers, body store.Body) (store.ETag, error) {
	p := premise{target: &to, unchecked: noConditionalPut}
	etag, err := keep(b, to.Key, headers, func(h headerSet) (store.ETag, error) {
		return b.create(ctx, p, func(ctx context.Context, c conditions) (store.ETag, error) {
			return b.api.put(ctx, to.Key, h, body, c)
		})
	})
	return etag, describe("write", to.Key, err)
}

// Copy implements [store.Store].
func (b *Bucket) Copy(ctx context.Context, from store.Version, to store.Target, headers store.Headers) (store.ETag, error) {
	p := premise{target: &to, unchecked: noConditionalCopy, source: &from}
	etag, err := keep(b, to.Key, headers, func(h headerSet) (store.ETag, error) {
		return b.create(ctx, p, func(ctx context.Context, c conditions) (store.ETag, error) {
			return b.api.copy(ctx, from.Key, to.Key, h, c)
		})
	})
	return etag, describe("copy to", to.Key, noCopy(err))
}

// noCopy lets the caller send the bytes where a copy is turned away, which is safe whoever did that.
func noCopy(err error) error {
	if turnedAway(err) {
		return recast(err, store.ErrDoubtful, store.ErrUnsupported)
	}
	return err
}

// Rename implements [store.Store].
func (b *Bucket) Rename(ctx context.Context, from store.Version, to store.Target) (store.ETag, error) {
	if !b.Quirks().Rename || to.Expect != "" { // Tigris does not rename over an object
		return "", describe("rename", from.Key, store.ErrUnsupported)
	}
	// Tigris does not promise that a rename honours the conditions of a copy.
	p := premise{target: &to, unchecked: noConditionalCopy, source: &from, distrust: true}
	inDoubt := false
	etag, err := b.create(ctx, p, func(ctx context.Context, c conditions) (store.ETag, error) {
		etag, err := b.api.rename(ctx, from.Key, to.Key, c)
		inDoubt = inDoubt || errors.Is(err, store.ErrUnreachable) || errors.Is(err, store.ErrBusy)
		return etag, err
	})
	if err == nil {
		err = b.vacate(ctx, from)
	}
	// A rename cannot carry a write ID, so a lost reply is sorted out here.
	if inDoubt && errors.Is(err, store.ErrNotFound) {
		moved, headErr := b.Head(ctx, to.Key)
		if headErr == nil && moved.ETag == from.ETag {
			return moved.ETag, nil
		}
		if headErr != nil && !errors.Is(headErr, store.ErrNotFound) {
			err = headErr
		}
	}
	return etag, describe("rename", from.Key, err)
}

// vacate deletes the source of a rename if it is still there. A rename's answer
// is that of a copy, and a gateway that drops the header makes it one. Any 404
// will do here: a false one leaves a duplicate, and loses nothing.
func (b *Bucket) vacate(ctx context.Context, from store.Version) error {
	if _, err := b.api.sight(ctx, from.Key, acceptPlain); answerOf(err).status == http.StatusNotFound {
		return nil
	}
	switch err := b.deleteOne(ctx, from); {
	case err == nil, errors.Is(err, store.ErrChanged): // the key is another client's by now
		return nil
	default: // which must not pass for a rename that changed nothing
		return doubtful("the source of the rename may still be there: " + err.Error())
	}
}

// CreateUpload implements [store.Store].
func (b *Bucket) CreateUpload(ctx context.Context, key store.Key, headers store.Headers) (store.Upload, error) {
	upload, err := keep(b, key, headers, func(h headerSet) (store.Upload, error) {
		return fetch(ctx, b, func(ctx context.Context) (store.Upload, error) { return b.api.createUpload(ctx, key, h) })
	})
	return upload, describe("start the upload of", key, err)
}

// PutPart implements [store.Store].
func (b *Bucket) PutPart(ctx context.Context, upload store.Upload, number int, body store.Body) (store.ETag, error) {
	etag, err := fetch(ctx, b, func(ctx context.Context) (store.ETag, error) {
		return b.api.putPart(ctx, upload, number, body)
	})
	return etag, describe("write a part of", upload.Key, err)
}

// CopyPart implements [store.Store].
func (b *Bucket) CopyPart(ctx context.Context, upload store.Upload, number int, from store.Version, offset, length int64) (store.ETag, error) {
	const operation = "copy a part of"
	// Ceph 16 decodes the source's name twice, and so reads another object. Only
	// a condition on the source would catch that.
	q := b.Quirks()
	unguarded := !q.Probed || q.NoConditionalSource || q.NoConditionalPartSource
	if q.NoPartCopy || unguarded && strings.Contains(*b.api.path(from.Key), "%") {
		return "", describe(operation, upload.Key, store.ErrUnsupported)
	}
	if offset < 0 || length <= 0 {
		return "", describe(operation, upload.Key, refused("%d bytes at %d is no range", length, offset))
	}
	etag, err := b.create(ctx, premise{source: &from, distrust: unguarded}, func(ctx context.Context, c conditions) (store.ETag, error) {
		return b.api.copyPart(ctx, upload, number, from.Key, byteRange(offset, length), c)
	})
	b.provider.learn(store.Quirks{NoPartCopy: errors.Is(err, store.ErrUnsupported)})
	if errors.Is(err, store.ErrRefused) && !errors.Is(err, store.ErrDenied) {
		// Some servers test the range, against another version, before the ETag.
		stale := b.do(ctx, func(ctx context.Context) error { return b.api.holds(ctx, from) })
		if errors.Is(stale, store.ErrChanged) {
			err = stale
		}
	}
	return etag, describe(operation, upload.Key, noCopy(err))
}

// ListParts implements [store.Store].
func (b *Bucket) ListParts(ctx context.Context, upload store.Upload) ([]store.Part, error) {
	parts, err := fetch(ctx, b, func(ctx context.Context) ([]store.Part, error) { return b.api.listParts(ctx, upload) })
	if errors.Is(err, store.ErrDenied) { // which an upload that is gone may be, under a policy that goes by prefix
		open, unlisted := b.ListUploads(ctx, upload.Key)
		if unlisted == nil && !slices.ContainsFunc(open, func(u store.Upload) bool { return u.ID == upload.ID }) {
			err = recast(err, store.ErrDenied, store.ErrNoUpload)
		}
	}
	return parts, describe("list the parts of", upload.Key, err)
}

// CompleteUpload implements [store.Store].
func (b *Bucket) CompleteUpload(ctx context.Context, upload store.Upload, expect store.ETag, parts []store.Part) (store.ETag, error) {
	p := premise{target: &store.Target{Key: upload.Key, Expect: expect}, unchecked: noConditionalComplete}
	etag, err := b.create(ctx, p, func(ctx context.Context, c conditions) (store.ETag, error) {
		return b.api.completeUpload(ctx, upload, parts, c)
	})
	return etag, describe("complete the upload of", upload.Key, err)
}

// AbortUpload implements [store.Store].
func (b *Bucket) AbortUpload(ctx context.Context, upload store.Upload) error {
	err := b.do(ctx, func(ctx context.Context) error { return b.api.abortUpload(ctx, upload) })
	return describe("abort the upload of", upload.Key, err)
}

// ListUploads implements [store.Store].
func (b *Bucket) ListUploads(ctx context.Context, prefix store.Key) ([]store.Upload, error) {
	uploads, err := fetch(ctx, b, func(ctx context.Context) ([]store.Upload, error) { return b.api.listUploads(ctx, prefix) })
	return uploads, describe("list the uploads under", prefix, err)
}
