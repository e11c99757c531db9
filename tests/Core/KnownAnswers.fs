module internal Bregman.Tests.KnownAnswers
