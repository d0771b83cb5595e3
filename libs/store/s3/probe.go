package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"tigrisfs/libs/store"
)

const (
	// wrongETag is well formed and belongs to no object.
	wrongETag store.ETag = "0123456789abcdef0123456789abcdef"
	// probePatience is how long each of a probe's requests waits out throttling.
	probePatience = 15 * time.Second
)

// Probe finds out what the provider can do, with about thirty tiny requests on
// two temporary keys. Its findings replace what was known, so that a provider
// that has gained a feature is believed. If it fails, nothing is learnt, and
// [store.Quirks.Unswept] says whether it may have left a key.
//
// The keys are named after owner, whose next probe clears up after one that was killed.
func (b *Bucket) Probe(ctx context.Context, owner string) (store.Quirks, error) {
	stem := probePrefix + store.Key(owner)
	p := &probe{
		Bucket: &Bucket{
			api: b.api, link: b.link, provider: &provider{probing: true},
			throttle: &throttle{patience: probePatience}, losses: &losses{},
		},
		stem: stem,
		a:    store.Version{Key: stem + "-a"},
		b:    store.Version{Key: stem + "-b"},
	}
	found, unswept, err := p.find(ctx, b.Quirks().Unswept)
	b.provider.announce(func(known store.Quirks) store.Quirks {
		if err == nil {
			known = found
		}
		known.Unswept = unswept
		return known
	})
	if err != nil {
		err = fmt.Errorf("probe the provider: %w", err)
	}
	return b.Quirks(), err
}

// find returns the quirks, and whether a key of this probe's or of its predecessor's may be left.
func (p *probe) find(ctx context.Context, inherited bool) (found store.Quirks, unswept bool, err error) {
	switch earlier, err := p.survey(ctx); {
	case err != nil:
		return found, inherited && !errors.Is(err, store.ErrRefused), err
	case earlier != nil && earlier.Failure != "":
		return found, false, refused("an earlier probe failed, and left what cannot be removed; delete %s to try again: %s",
			p.api.noteKey(), oneLine(earlier.Failure))
	case earlier != nil:
		return earlier.Quirks, false, nil
	}
	if err = p.clear(ctx); errors.Is(err, store.ErrRefused) {
		return found, false, err
	}
	if err == nil {
		err = p.run(ctx)
	}
	found = p.Quirks()
	found.Probed = true

	sweeping, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(sweepTime, stop) })()
	kept, sweepErr := p.sweep(sweeping)
	if kept && ctx.Err() == nil && !errors.Is(err, store.ErrUnreachable) {
		if noteErr := p.leaveNote(sweeping, found, err); !errors.Is(noteErr, store.ErrRefused) {
			sweepErr = cmp.Or(sweepErr, noteErr)
		}
	}
	return found, sweepErr != nil, cmp.Or(err, sweepErr)
}

// probe tries each condition twice. When it holds, the usual adaptation finds
// what the provider refuses; when it does not, success shows what it ignores.
type probe struct {
	*Bucket // with no quirks assumed
	stem    store.Key
	a, b    store.Version // an empty ETag means that the key is believed absent
	// uploads are those that it could not abort.
	uploads []store.Upload
}

func (p *probe) run(ctx context.Context) error {
	for _, step := range []attempt{p.tryPut, p.tryList, p.tryCopy, p.tryMultipart, p.tryRename, p.tryDelete, p.tryBatchDelete} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	p.Learn(store.Quirks{PartCRC32C: p.verifiesCRC32C(ctx)})
	return ctx.Err()
}

var probeHeaders = store.Headers{Metadata: map[string]string{"probe": "1"}}

const probeText = "probe\n"

func probeBody() store.Body { return store.BodyOf([]byte(probeText), store.MD5) }

func (p *probe) headers(v store.Version) headerSet { return p.api.keeping.plain(v.Key, probeHeaders) }

// abort ends an upload, or leaves that to the sweep.
func (p *probe) abort(ctx context.Context, upload store.Upload) {
	if p.AbortUpload(ctx, upload) != nil {
		p.uploads = append(p.uploads, upload)
	}
}

func over(v store.Version) store.Target { return store.Target{Key: v.Key, Expect: v.ETag} }

// mustFail sends a request on v under conditions that do not hold, and learns
// the quirk unless the provider enforces each of them.
func (p *probe) mustFail(
	ctx context.Context, unenforced quirk, v *store.Version,
	request func(context.Context, conditions) (store.ETag, error), wrong ...conditions,
) error {
	for _, c := range wrong {
		q := p.Quirks()
		if *unenforced(&q) {
			break
		}
		etag, err := fetch(ctx, p.Bucket, func(ctx context.Context) (store.ETag, error) { return request(ctx, c) })
		switch {
		case errors.Is(err, store.ErrChanged):
			continue
		case err == nil:
			v.ETag = etag
		case !declined(err):
			return err
		}
		*unenforced(&q) = true
		p.Learn(q)
	}
	return nil
}

func (p *probe) wrongMatch() conditions { return conditions{ifMatch: spelling(p.Quirks())(wrongETag)} }

func wrongAbsence() conditions { return conditions{ifNoneMatch: new("*")} }

// put creates or replaces v.
func (p *probe) put(ctx context.Context, v *store.Version) (err error) {
	v.ETag, err = p.Put(ctx, over(*v), probeHeaders, probeBody())
	return err
}

func (p *probe) tryPut(ctx context.Context) error {
	for range 2 { // If-None-Match, then If-Match
		if err := p.put(ctx, &p.a); err != nil {
			return err
		}
	}
	return p.mustFail(ctx, noConditionalPut, &p.a, func(ctx context.Context, c conditions) (store.ETag, error) {
		return p.api.put(ctx, p.a.Key, p.headers(p.a), probeBody(), c)
	}, wrongAbsence(), p.wrongMatch())
}

func (p *probe) tryList(ctx context.Context) error {
	l, err := fetch(ctx, p.Bucket, func(ctx context.Context) (listing, error) {
		return p.api.list(ctx, store.ListRequest{Prefix: p.stem}, true)
	})
	p.Learn(store.Quirks{ListMetadata: p.api.server.tigris.Load() || len(l.objects) > 0 && l.objects[0].Headers != nil})
	if declined(err) {
		return nil
	}
	return err
}

func (p *probe) tryCopy(ctx context.Context) (err error) {
	for range 2 {
		if p.b.ETag, err = p.Copy(ctx, p.a, over(p.b), probeHeaders); err != nil {
			return err
		}
	}
	request := func(ctx context.Context, c conditions) (store.ETag, error) {
		return p.api.copy(ctx, p.a.Key, p.b.Key, p.headers(p.b), c)
	}
	if err := p.mustFail(ctx, noConditionalCopy, &p.b, request, wrongAbsence(), p.wrongMatch()); err != nil {
		return err
	}
	return p.mustFail(ctx, noConditionalSource, &p.b, request, conditions{sourceIfMatch: p.wrongMatch().ifMatch})
}

func (p *probe) tryMultipart(ctx context.Context) error {
	upload, err := p.CreateUpload(ctx, p.b.Key, probeHeaders)
	if err != nil {
		return err
	}
	defer p.abort(ctx, upload)

	// With no range, since AWS copies ranges only out of large objects.
	copyPart := func(ctx context.Context, c conditions) (store.ETag, error) {
		return p.api.copyPart(ctx, upload, 1, p.a.Key, nil, c)
	}
	part, err := fetch(ctx, p.Bucket, func(ctx context.Context) (store.ETag, error) { return copyPart(ctx, conditions{}) })
	if err == nil && !p.Quirks().NoConditionalSource {
		copied := store.Version{ETag: part}
		if err := p.mustFail(ctx, noConditionalPartSource, &copied, copyPart, conditions{sourceIfMatch: p.wrongMatch().ifMatch}); err != nil {
			return err
		}
		part = copied.ETag
	}
	// A server that knows nothing of part copies may take one for an empty part.
	// One that refuses them under this policy may allow them for other keys.
	if f := answerOf(err); declined(err) || errors.Is(err, store.ErrDenied) || f.status == http.StatusOK && f.next == question {
		p.Learn(store.Quirks{NoPartCopy: !errors.Is(err, store.ErrDenied)})
		part, err = p.PutPart(ctx, upload, 1, probeBody())
	}
	if err != nil {
		return err
	}
	// A failed condition may end the upload, so only one can be tried. For the
	// other, what holds for a PUT is taken to hold here.
	p.Learn(store.Quirks{NoConditionalComplete: p.Quirks().NoConditionalPut})
	return p.mustFail(ctx, noConditionalComplete, &p.b, func(ctx context.Context, c conditions) (store.ETag, error) {
		return p.api.completeUpload(ctx, upload, []store.Part{{Number: 1, ETag: part}}, c)
	}, p.wrongMatch())
}

func (p *probe) tryRename(ctx context.Context) error {
	if err := p.remove(ctx, p.b.Key); err != nil { // Tigris renames only to a free key
		return err
	}
	etag, err := fetch(ctx, p.Bucket, func(ctx context.Context) (store.ETag, error) {
		return p.api.rename(ctx, p.a.Key, p.b.Key, conditions{})
	})
	if turnedDown(err) {
		p.b.ETag = ""
		return p.put(ctx, &p.b)
	}
	if err != nil {
		return err
	}
	p.b.ETag = etag
	if _, err = p.Head(ctx, p.a.Key); !errors.Is(err, store.ErrNotFound) {
		return err
	}
	p.Learn(store.Quirks{Rename: true})
	p.a.ETag = ""
	return p.put(ctx, &p.a)
}

func (p *probe) tryDelete(ctx context.Context) error {
	err := p.mustFail(ctx, noConditionalDelete, &p.a, func(ctx context.Context, c conditions) (store.ETag, error) {
		return "", p.api.delete(ctx, p.a.Key, c)
	}, p.wrongMatch())
	if err != nil || p.a.ETag == "" {
		return err
	}
	return p.deleteOne(ctx, p.a)
}

func (p *probe) tryBatchDelete(ctx context.Context) error {
	deletes := func(etag store.ETag) (bool, error) {
		deleted, err := fetch(ctx, p.Bucket, func(ctx context.Context) (map[store.Key]bool, error) {
			return p.api.deleteBatch(ctx, []store.Version{{Key: p.b.Key, ETag: etag}}, spelling(p.Quirks()))
		})
		return deleted[p.b.Key], err
	}
	works := false
	ignored, err := deletes(wrongETag)
	if err == nil && !ignored {
		works, err = deletes(p.b.ETag)
	}
	p.Learn(store.Quirks{NoBatchDelete: !works})
	if turnedDown(err) || errors.Is(err, store.ErrChanged) {
		return nil
	}
	return err
}

// verifiesCRC32C reports whether a part with the wrong sum is refused, and an
// upload of one with the right sum completes. Any failure only leaves us with MD5.
func (p *probe) verifiesCRC32C(ctx context.Context) bool {
	upload, err := p.CreateUpload(ctx, p.a.Key, probeHeaders)
	if err != nil {
		return false
	}
	defer p.abort(ctx, upload)

	right, wrong := store.BodyOf([]byte(probeText), store.CRC32C), store.BodyOf([]byte(probeText), store.CRC32C)
	wrong.Sum[0]++
	if _, err := p.PutPart(ctx, upload, 1, wrong); !errors.Is(err, store.ErrBadDigest) {
		return false
	}
	part, err := p.PutPart(ctx, upload, 1, right)
	if err == nil {
		_, err = p.CompleteUpload(ctx, upload, "", []store.Part{{Number: 1, ETag: part}})
	}
	return err == nil
}
