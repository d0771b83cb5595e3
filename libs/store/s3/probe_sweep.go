package s3

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"tigrisfs/libs/store"
)

// What keeps a probe from leaving anything that piles up:
//
//   - It writes nothing until it has seen that it may delete.
//   - It removes its keys, their versions and its uploads, and the keys of probes that were killed.
//   - Where the bucket keeps some of that all the same, as under retention, it
//     leaves a note of its findings. Later probes read the note, and write nothing.

const (
	probePrefix = store.TempPrefix + "probe-"
	// abandonedAfter is the age at which another's key is no longer that of a running probe.
	abandonedAfter = time.Hour
	// passingFor is how long the note of a failure that may pass keeps others from trying.
	passingFor = 24 * time.Hour
	// sweepTime bounds the clearing up after a probe that was cancelled.
	sweepTime = 3 * time.Second
	maxNote   = 4096
)

// note is what a probe found, or why it failed.
type note struct {
	About   string       `json:"about"`
	Quirks  store.Quirks `json:"quirks"`
	Failure string       `json:"failure,omitempty"`
	// Passing says that the failure was no refusal, so that the note holds only for a while.
	Passing bool `json:"passing,omitempty"`
}

const aboutNote = "TigrisFS tried this provider with temporary keys, and could not remove all their versions. Delete this note to have it try again."

// noteKey depends on the server, since a bucket's keys may be copied to another.
func (a *api) noteKey() store.Key {
	return probePrefix + store.Key(fmt.Sprintf("note-%.8x", sha256.Sum256([]byte(a.endpoint+"/"+a.bucket))))
}

// survey returns the note of an earlier probe, if there is one, and removes what killed ones have left.
func (p *probe) survey(ctx context.Context) (*note, error) {
	page, err := p.List(ctx, store.ListRequest{Prefix: probePrefix})
	if err != nil {
		return nil, err
	}
	var found *note
	for _, object := range page.Objects {
		switch {
		case object.Key == p.api.noteKey():
			if found, err = p.readNote(ctx, object); err != nil {
				return nil, err
			}
		case time.Since(object.Modified) > abandonedAfter && (strings.HasSuffix(string(object.Key), "-a") || strings.HasSuffix(string(object.Key), "-b")):
			_ = p.remove(ctx, object.Key) // it is not this probe's business
		}
	}
	return found, nil
}

func (p *probe) readNote(ctx context.Context, object store.Object) (*note, error) {
	body, err := p.Get(ctx, store.Version{Key: object.Key, ETag: object.ETag, Size: object.Size}, 0, min(object.Size, maxNote))
	if err != nil {
		return nil, err
	}
	defer body.Close()
	text, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	var n note
	if json.Unmarshal(text, &n) != nil || !n.Quirks.Probed {
		n.Failure = cmp.Or(n.Failure, "its note cannot be read")
	}
	if n.Passing && time.Since(object.Modified) > passingFor {
		return nil, nil
	}
	return &n, nil
}

func (p *probe) leaveNote(ctx context.Context, found store.Quirks, failed error) error {
	n := note{About: aboutNote, Quirks: found}
	if failed != nil {
		n.Quirks, n.Failure, n.Passing = store.Quirks{}, failed.Error(), !errors.Is(failed, store.ErrRefused)
	}
	text, err := json.Marshal(n)
	if err != nil {
		return err
	}
	key := p.api.noteKey()
	return p.do(ctx, func(ctx context.Context) error {
		_, err := p.api.put(ctx, key, p.api.keeping.plain(key, store.Headers{}), store.BodyOf(text, store.MD5), conditions{})
		return err
	})
}

// remove deletes a key whatever is believed of it, since a reply may have been lost.
func (p *probe) remove(ctx context.Context, key store.Key) error {
	err := p.do(ctx, func(ctx context.Context) error { return p.api.delete(ctx, key, conditions{}) })
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return describe("delete", key, err)
}

// clear deletes both keys.
func (p *probe) clear(ctx context.Context) error {
	if err := p.remove(ctx, p.a.Key); err != nil {
		return err
	}
	return p.remove(ctx, p.b.Key)
}

// sweep removes all that the probe has made, and reports whether the bucket keeps
// some of it. It fails only if trying again later may help.
func (p *probe) sweep(ctx context.Context) (kept bool, err error) {
	note := func(outcome error) {
		if turnedDown(outcome) {
			kept = true
		} else {
			err = cmp.Or(err, outcome)
		}
	}
	uploads, _ := p.ListUploads(ctx, p.stem+"-") // those of a killed probe, if we may ask
	for _, upload := range append(uploads, p.uploads...) {
		note(p.AbortUpload(ctx, upload))
	}
	if note(p.clear(ctx)); err != nil || !p.api.server.versioned.Load() {
		return kept, err
	}
	versions, unlisted := fetch(ctx, p.Bucket, func(ctx context.Context) ([]storedVersion, error) {
		return p.api.listVersions(ctx, p.stem+"-")
	})
	if !rejected(unlisted) { // some providers name versions and keep none
		note(unlisted)
	}
	for _, version := range versions {
		// Under retention, removing a delete marker would bring its object back.
		if note(p.do(ctx, func(ctx context.Context) error { return p.api.deleteVersion(ctx, version) })); kept || err != nil {
			break
		}
	}
	return kept, err
}

// CheckWriting finds out whether the credentials may write, without making an
// object: it sends one whose checksum is wrong.
func (b *Bucket) CheckWriting(ctx context.Context) error {
	key, body := probePrefix+"write", probeBody()
	body.Sum[0]++
	err := b.do(ctx, func(ctx context.Context) error {
		_, err := b.api.put(ctx, key, b.api.keeping.plain(key, store.Headers{}), body, conditions{})
		return err
	})
	if err == nil { // the server checks no sums
		_ = (&probe{Bucket: b}).remove(ctx, key) // if it stays, the next check overwrites it
	}
	if errors.Is(err, store.ErrBadDigest) {
		return nil
	}
	return describe("write", key, err)
}
