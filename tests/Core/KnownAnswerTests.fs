module internal Bregman.Tests.KnownAnswerTests
