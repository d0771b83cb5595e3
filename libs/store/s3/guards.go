package s3

import (
	"context"
	"errors"
	"net/http"

	"golang.org/x/sync/errgroup"

	"tigrisfs/libs/store"
)

// Guards returns the ACL and the tags of an object, for the write that is to
// replace or copy it. What may not be read is marked as hidden, which is no error.
func (b *Bucket) Guards(ctx context.Context, v store.Version) (store.Guards, error) {
	var guards store.Guards
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		var unreadable bool
		if guards.ACL, unreadable, err = readGuard(ctx, b, v, &b.api.server.acls, b.api.acl); unreadable {
			guards.ACL.Reach = store.ReachHidden
		}
		return describe("read the ACL of", v.Key, err)
	})
	group.Go(func() (err error) {
		guards.Tags, guards.TagsHidden, err = readGuard(ctx, b, v, &b.api.server.tags, b.api.tags)
		return describe("read the tags of", v.Key, err)
	})
	err := group.Wait()
	return guards, err
}

// guardPatience is how many connect time-outs it takes to believe that a server
// which answers all else will never give a usable answer about a guard.
const guardPatience = 3

// readGuard reads one kind of guard, unless the provider lacks that kind.
func readGuard[G store.ACL | store.Tags](
	ctx context.Context, b *Bucket, v store.Version, kind *feature, read func(context.Context, store.Version) (G, error),
) (guard G, unreadable bool, err error) {
	if kind.lacking() {
		return guard, false, nil
	}
	ask := func() (G, error) { return fetch(ctx, b, func(ctx context.Context) (G, error) { return read(ctx, v) }) }
	if guard, err = ask(); turnedDown(err) && !kind.withheld.Load() {
		guard, err = ask() // one such answer may be a passing one
	}
	kind.withheld.Store(turnedDown(err))
	f := answerOf(err)
	switch {
	case err == nil:
		kind.proven.Store(true)
		kind.reading.end()
		return guard, false, nil
	case errors.Is(err, store.ErrUnsupported) && !kind.proven.Load():
		kind.lack()
		return guard, false, nil
	case turnedDown(err):
		return guard, true, nil
	case unanswered(err):
		return guard, false, err
	case f.status == http.StatusNotFound && f.code != "":
		// Of an object that is there, that is a server's way of not knowing the request.
	case kind.proven.Load(), kind.reading.extend() < guardPatience*b.api.transport.timeout:
		return guard, false, err
	}
	return guard, true, b.do(ctx, func(ctx context.Context) error { return b.api.holds(ctx, v) })
}

// turnedDown reports whether the server will not take a request.
func turnedDown(err error) bool { return errors.Is(err, store.ErrRefused) || declined(err) }

// unanswered reports whether a failure says nothing of the request that met it.
func unanswered(err error) bool {
	return errors.Is(err, store.ErrUnreachable) || errors.Is(err, store.ErrThrottled) || answerOf(err).status == 0
}

// Retag sees to it that a copied or assembled object has the tags that it was
// sent with: Ceph 16 drops those. An object that has been replaced is left alone.
func (b *Bucket) Retag(ctx context.Context, v store.Version, tags store.Tags) error {
	err := b.do(ctx, func(ctx context.Context) error {
		if now, err := b.api.tags(ctx, v); err == nil && now == tags || err != nil && !errors.Is(err, store.ErrRefused) {
			return err
		}
		if err := b.api.holds(ctx, v); err != nil {
			return err
		}
		return b.api.putTags(ctx, v, tags)
	})
	switch setting := &b.api.server.tags.setting; {
	case err == nil, errors.Is(err, store.ErrChanged), errors.Is(err, store.ErrNotFound):
		setting.end()
		return nil
	case turnedDown(err), !unanswered(err) && setting.extend() >= guardPatience*b.api.transport.timeout:
		b.losses.report(Loss{Key: v.Key, What: LostTags, Cause: err})
		return nil
	}
	return describe("tag", v.Key, err)
}
