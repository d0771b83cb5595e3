package harness

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"tigrisfs/tests/harness/devceph"
)

// Trait is a way in which a bucket is set up. Only Ceph has any.
type Trait string

const (
	// Versioned keeps every version.
	Versioned Trait = "versioned"
	// Locked is Versioned, and lets nobody delete a version for a day.
	Locked Trait = "locked"
	// Public lets anybody list and read.
	Public Trait = "public"
	// Restricted belongs to another user, whose policy lets the code under test
	// in below the bucket's Prefix. A missing key is then 403.
	Restricted Trait = "restricted"
	// NoDeletes is Restricted, with keys that may put but not delete.
	NoDeletes Trait = "no-deletes"
	// NoACLs is Restricted, with no right to read or change an ACL.
	NoACLs Trait = "no-acls"
)

// traitsVariable names the traits that every bucket has, with commas between.
const traitsVariable = "TIGRISFS_TEST_BUCKET"

func withUsualTraits(traits []Trait) ([]Trait, error) {
	known := []Trait{Versioned, Locked, Public, Restricted, NoDeletes, NoACLs}
	traits = slices.Clone(traits)
	for name := range strings.FieldsFuncSeq(os.Getenv(traitsVariable), func(c rune) bool { return c == ',' }) {
		if !slices.Contains(known, Trait(name)) {
			return nil, fmt.Errorf("%s has %q, which is none of %q", traitsVariable, name, known)
		}
		traits = append(traits, Trait(name))
	}
	if len(traits) > 0 && !OnCeph() {
		return nil, fmt.Errorf("only Ceph has a bucket that is %q: run the test under bin/with-ceph", traits)
	}
	return traits, nil
}

// Is reports whether the bucket has a trait, or one that includes it.
func (b *Bucket) Is(trait Trait) bool {
	return slices.Contains(b.traits, trait) ||
		trait == Versioned && b.Is(Locked) ||
		trait == Restricted && (b.Is(NoDeletes) || b.Is(NoACLs))
}

func (b *Bucket) create() {
	b.t.Helper()
	ctx, owner := context.Background(), devceph.Tester
	if b.Is(Restricted) {
		owner = devceph.Admin
	}
	b.Client = s3.New(owner.Client(b.ServerURL).Options(), retryInternalErrors)
	in := &s3.CreateBucketInput{Bucket: &b.Name}
	if b.Is(Locked) {
		in.ObjectLockEnabledForBucket = aws.Bool(true)
	}
	_, err := b.Client.CreateBucket(ctx, in)
	must(b.t, err, "create %s", b.Name)

	switch {
	case b.Is(Locked):
		retention := &types.DefaultRetention{Mode: types.ObjectLockRetentionModeCompliance, Days: aws.Int32(1)}
		_, err = b.Client.PutObjectLockConfiguration(ctx, &s3.PutObjectLockConfigurationInput{
			Bucket: &b.Name,
			ObjectLockConfiguration: &types.ObjectLockConfiguration{
				ObjectLockEnabled: types.ObjectLockEnabledEnabled, Rule: &types.ObjectLockRule{DefaultRetention: retention},
			},
		})
		must(b.t, err, "lock %s", b.Name)
	case b.Is(Versioned):
		b.KeepVersions()
	}
	if statements := b.policy(); len(statements) > 0 {
		text, err := json.Marshal(policy{Version: "2012-10-17", Statement: statements})
		must(b.t, err, "encode the policy")
		_, err = b.Client.PutBucketPolicy(ctx, &s3.PutBucketPolicyInput{Bucket: &b.Name, Policy: aws.String(string(text))})
		must(b.t, err, "set the policy of %s", b.Name)
	}
}

// KeepVersions makes the bucket Versioned from now on.
func (b *Bucket) KeepVersions() {
	b.t.Helper()
	_, err := b.Client.PutBucketVersioning(context.Background(), &s3.PutBucketVersioningInput{
		Bucket: &b.Name, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	must(b.t, err, "turn on versioning in %s", b.Name)
	b.traits = append(b.traits, Versioned)
}

type policy struct {
	Version   string
	Statement []statement
}

type statement struct {
	Effect    string
	Principal struct{ AWS string }
	Action    []string
	Resource  string
	Condition condition `json:",omitempty"`
}

// condition holds values by operator and key.
type condition map[string]map[string]string

func rule(effect, principal, resource string, actions ...string) statement {
	s := statement{Effect: effect, Resource: resource, Action: actions}
	s.Principal.AWS = principal
	return s
}

func (b *Bucket) policy() (statements []statement) {
	bucket := "arn:aws:s3:::" + b.Name
	if b.Is(Public) {
		statements = append(statements, rule("Allow", "*", bucket, "s3:ListBucket"), rule("Allow", "*", bucket+"/*", "s3:GetObject"))
	}
	if !b.Is(Restricted) {
		return statements
	}
	const user = "arn:aws:iam:::user/"
	tester, objects := user+devceph.Tester.ID, bucket+"/"+b.Prefix+"*"
	list := rule("Allow", tester, bucket, "s3:ListBucket")
	list.Condition = condition{"StringLike": {"s3:prefix": b.Prefix + "*"}}
	if b.Prefix == "" {
		// A listing of the root has no prefix to test. This too holds for listings alone.
		list.Condition = condition{"NumericGreaterThanEquals": {"s3:max-keys": "0"}}
	}
	statements = append(statements, list,
		rule("Allow", tester, bucket, "s3:ListBucketMultipartUploads"),
		rule("Allow", tester, objects, "s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload", "s3:ListMultipartUploadParts",
			"s3:GetObjectTagging", "s3:PutObjectTagging", "s3:GetObjectAcl", "s3:PutObjectAcl"),
		// An object belongs to its writer, and is closed to the bucket's owner.
		rule("Allow", user+devceph.Admin.ID, bucket+"/*", "s3:*"))
	// Not to allow would not do: a writer has every right to its own objects.
	if b.Is(NoDeletes) {
		statements = append(statements, rule("Deny", tester, objects, "s3:DeleteObject", "s3:DeleteObjectVersion"))
	}
	if b.Is(NoACLs) {
		statements = append(statements, rule("Deny", tester, objects, "s3:GetObjectAcl", "s3:GetObjectVersionAcl", "s3:PutObjectAcl", "s3:PutObjectVersionAcl"))
	}
	return statements
}

// retryInternalErrors is for versitygw, which answers 500 if a file that it
// is looking at goes away, as an upload does that is aborted during a listing.
func retryInternalErrors(o *s3.Options) {
	o.Retryer = retry.NewStandard(func(o *retry.StandardOptions) {
		o.MaxAttempts, o.MaxBackoff, o.RateLimiter = 5, 50*time.Millisecond, ratelimit.None
		o.Retryables = []retry.IsErrorRetryable{retry.RetryableErrorCode{Codes: map[string]struct{}{"InternalError": {}}}}
	})
}
