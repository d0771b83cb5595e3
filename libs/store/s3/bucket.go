// Package s3 is the [store.Store] for S3 and the providers that imitate it.
//
// A call passes through these layers, each of which knows only the next:
//
//	keep.go       gives up the guards of an object that the provider will not take, and says so
//	adapt.go      picks the conditions that the provider honours, and learns from refusals
//	retry.go      repeats, briefly, what may work the next time, and waits out throttling
//	link.go       fails at once while the bucket is known to be unreachable
//	api*.go       makes one request with the SDK, and says what proves its success
//	answer.go     judges every other answer
//	transport.go  moves the bytes, and gives up on a silent server
//
// A write that is repeated may fail its condition because the first try
// succeeded. Callers tell that from a conflict by a write ID in the metadata.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"tigrisfs/libs/config"
	"tigrisfs/libs/latency"
	"tigrisfs/libs/store"
)

// Hooks tell the owner of a Bucket what it finds out. Any may be nil. Calls
// of one hook never overlap; they hold up a request, so they should be brief,
// and must not make a request themselves.
type Hooks struct {
	// Link is called each time the bucket becomes unreachable or comes back.
	Link func(online bool, cause error)
	// Learnt is called with all that is known when an answer taught something.
	Learnt func(store.Quirks)
	// Throttled is called when calls begin to wait for the server, at most once a minute.
	Throttled func(cause error)
	// Lost is called when an object was written without a guard that it had, or may have had.
	Lost func(Loss)
	// Stray is called when a request to write a key has ended, and may yet take effect. Its calls may overlap.
	Stray func(store.Key)
}

// Bucket is a prefix of a bucket. It is safe for concurrent use.
type Bucket struct {
	api      *api
	link     *link
	provider *provider
	throttle *throttle
	losses   *losses
	strays   *strays
}

var _ store.Store = (*Bucket)(nil)

// Open prepares a Bucket. It makes no request and reads no credentials, so it
// works offline. The Bucket lives until Close, whatever becomes of ctx.
func Open(ctx context.Context, cfg config.Config, hooks Hooks) (*Bucket, error) {
	endpoint, err := url.Parse(cfg.Endpoint)
	if err != nil || endpoint.Host == "" || endpoint.User != nil ||
		endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return nil, errors.New("the endpoint must have the form https://host[:port]")
	}
	if cfg.Bucket == "" {
		return nil, errors.New("no bucket is named: set bucket")
	}
	keeping, err := keepingOf(cfg.Objects)
	if err != nil {
		return nil, err
	}
	timeout := cmp.Or(cfg.Upload.ConnectTimeout, config.Default().Upload.ConnectTimeout)
	trust, err := trustOf(cfg)
	if err != nil {
		return nil, err
	}
	b := &Bucket{
		provider: &provider{learnt: hooks.Learnt},
		throttle: &throttle{patience: briefPatience, tell: hooks.Throttled},
		losses:   &losses{tell: hooks.Lost},
		strays:   &strays{tell: hooks.Stray},
	}
	b.link = newLink(ctx, pinger(endpoint.JoinPath(cfg.Bucket), timeout, trust), b.identify, hooks.Link)
	b.api = newAPI(cfg, keeping, newTransport(timeout, trust, b.link))
	return b, nil
}

// identify returns the cause of an outage unless what answers is the bucket.
func (b *Bucket) identify(ctx context.Context) *failure {
	f := answerOf(b.api.checkBucket(ctx))
	if f.next != question && !errors.Is(&f, store.ErrUnreachable) {
		return nil
	}
	f.next, f.outage = giveUp, true
	return &f
}

// Persevere makes each call wait out throttling for as long as is worth it when
// a person waits and nobody would try again. Call it before any request.
func (b *Bucket) Persevere() { b.throttle.patience = b.api.transport.timeout * throttlePatience }

// Close stops the background probe and closes idle connections.
func (b *Bucket) Close() {
	b.link.close()
	b.api.transport.pool.CloseIdleConnections()
}

// Online reports whether the bucket is believed to be reachable.
func (b *Bucket) Online() bool { return b.link.trouble() == nil }

// Trouble returns why the bucket is unreachable, or else why calls are waiting, or nil.
func (b *Bucket) Trouble() error {
	_, throttling := b.throttle.state()
	return cmp.Or(b.link.trouble(), throttling)
}

// Throttled returns for how long calls have been waiting for the server with none getting through.
func (b *Bucket) Throttled() time.Duration {
	lasted, _ := b.throttle.state()
	return lasted
}

// Recheck lets calls try the network again without waiting for a ping, or for the end of a pause.
func (b *Bucket) Recheck() {
	b.link.recheck()
	b.throttle.refused.Store(0)
}

// Latencies returns how long the server took to send its replies' headers, by
// S3 operation, such as "GetObject". For an upload that includes sending the body.
func (b *Bucket) Latencies() map[latency.Op]latency.Histogram {
	return b.api.transport.latencies.Snapshot()
}

// Quirks returns what is known of the provider.
func (b *Bucket) Quirks() store.Quirks { return b.provider.quirks() }

// Learn adds what was remembered, or found out by another process. It does not
// call [Hooks.Learnt].
func (b *Bucket) Learn(q store.Quirks) { b.provider.seed(q) }

// Check makes one cheap request, and says in a sentence what stands between
// the settings and the bucket.
func (b *Bucket) Check(ctx context.Context) error {
	err := b.do(ctx, b.api.checkBucket)
	if err == nil {
		return nil
	}
	if errors.Is(err, store.ErrDenied) && b.Manner().Unsigned {
		err = recast(err, store.ErrDenied, store.ErrCredentials)
	}
	var remedy string
	switch f := answerOf(err); {
	case errors.Is(err, store.ErrNoBucket):
		remedy = "; create it, or correct bucket and endpoint"
	case errors.Is(err, store.ErrCredentials):
		remedy = "; check access_key_id and secret_access_key, or profile"
	case errors.Is(err, store.ErrDenied):
		remedy = "; check that these credentials may list it, and set requester_pays if its requester pays"
	case errors.Is(err, store.ErrDoubtful):
		remedy = "; a proxy or a portal may be answering in its place, or endpoint is not that of an S3 service"
	case f.code == "RequestTimeTooSkewed":
		remedy = "; set this machine's clock"
	case f.code == "AuthorizationHeaderMalformed" || f.code == "PermanentRedirect":
		remedy = "; correct region and endpoint"
	case rejected(err):
		remedy = "; check list_type"
	}
	return fmt.Errorf("bucket %q at %s: %w%s", b.api.bucket, b.api.endpoint, err, remedy)
}

// Manner is how requests are made, once the server's answers have corrected that.
type Manner struct {
	Region string
	// Skew is how far the server's clock is ahead of ours, if that got a request refused.
	Skew time.Duration
	// Unsigned says that there are no credentials.
	Unsigned bool
	// ListsInV1 says that the server has refused the second version of the listing request.
	ListsInV1 bool
}

// Manner returns how requests are made. It takes a request to know.
func (b *Bucket) Manner() Manner {
	scope := b.api.signing.scope.Load()
	return Manner{Region: scope.region, Skew: scope.skew, Unsigned: b.api.credentials.neverSigned(), ListsInV1: b.api.server.noListV2.Load()}
}

// attempt is one try of an operation.
type attempt func(context.Context) error

// describe says which operation on which key an error belongs to.
func describe(operation string, key store.Key, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s %q: %w", operation, key, err)
}
